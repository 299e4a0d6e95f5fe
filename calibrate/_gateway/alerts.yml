# Prometheus alert rules for `edge-ogmm run --metrics`, from `edge-ogmm run --print-alerts`.
# `edge-ogmm status` on the gateway gives each cause and its remedy in words.
groups:
  - name: edge-ogmm
    rules:
      - alert: ImuGatewayDown
        # Whatever its job is called, a target is ours if it gave our series in the last week.
        expr: up == 0 and on (job, instance) last_over_time(edge_ogmm_samples[7d])
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The daemon at {{ $labels.instance }} cannot be scraped."

      - alert: ImuNotSampling
        expr: edge_ogmm_state{state="sampling"} == 0 unless on (job, instance, device) edge_ogmm_state{state="stopped"} == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.device }} gives no usable samples: it is unplugged, silent or refused."

      - alert: ImuSensorFault
        # The daemon has already waited for the fault to last.
        expr: edge_ogmm_fault{code!="shaken_now"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.device }} keeps sending, but its samples are wrong: {{ $labels.code }}."

      - alert: ImuShaken
        expr: edge_ogmm_fault{code="shaken_now"} == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} keeps being shaken, as on a loose mount."

      - alert: ImuAxisRefused
        # Every recording is too short in its first seconds.
        expr: count by (job, instance, device, code) (edge_ogmm_finding{status="refused"})
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.device }} has axes that cannot be calibrated: {{ $labels.code }}."

      - alert: ImuNumbersInDoubt
        expr: count by (job, instance, device, code) (edge_ogmm_finding{status="caution", code!~".*_now"})
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The numbers of {{ $labels.device }} are in doubt: {{ $labels.code }}."

      - alert: ImuLosingFrames
        expr: >-
          rate(edge_ogmm_bad_frames_total[10m]) > 0.01 * rate(edge_ogmm_frames_total[10m])
          or increase(edge_ogmm_overflow_bytes_total[10m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} loses frames: check its cable, its baud rate and the gateway's load."

      - alert: ImuCheckpointsFailing
        expr: increase(edge_ogmm_checkpoint_failures_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} cannot write its checkpoints: its disk is full or failing."

      - alert: ImuUpstreamFailing
        expr: edge_ogmm_upstream_problem == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} has trouble sending upstream."
