"""The Prometheus endpoint. A scrape reads what the loop last published, and never touches the engine."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from typing import get_args
from wsgiref.simple_server import WSGIServer

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from calibrate._common.errors import UsageError
from calibrate._gateway.health import PortState
from calibrate._gateway.sensor import Sensor
from calibrate._gateway.watch import faults
from calibrate._noise.result import NoiseResult
from calibrate._report.units import QUANTITIES

_log = logging.getLogger(__name__)
_RETRY_S = 5.0

_VERDICTS = ("good", "incomplete", "caution", "refused")
_COUNTERS = {
    "received_bytes": "Bytes read from the port.",
    "frames": "Valid frames or lines.",
    "bad_frames": "Frames that failed their check, and malformed lines.",
    "skipped_bytes": "Bytes outside any valid frame.",
    "overflow_bytes": "Bytes dropped because the queue was full.",
    "reconnects": "Times the port was opened again.",
    "checkpoint_failures": "Checkpoints that could not be written.",
}
_GAUGES = {
    "samples": ("samples", "Samples in the recording, across restarts."),
    "recorded_s": ("recorded_seconds", "The length of the recording without its outages, across restarts."),
    "last_sample_unix_s": ("last_sample_timestamp_seconds", "When the last sample arrived."),
    "checkpoint_unix_s": ("checkpoint_timestamp_seconds", "When the last checkpoint was written."),
    "longest_pause_s": ("longest_pause_seconds", "The longest that received bytes waited to be decoded."),
}


class MetricsServer:
    """With `wait`, an address that cannot be had is tried again: at boot the network may not be up yet."""

    def __init__(self, host: str, port: int, sensors: Sequence[Sensor], wait: bool) -> None:
        self._host, self._port, self._wait = host, port, wait
        self._registry = CollectorRegistry()
        self._registry.register(_Sensors(sensors))
        ProcessCollector(registry=self._registry)
        self._server: WSGIServer | None = None
        self._tried_s = -math.inf
        self._problem: str | None = None
        self.tend()

    def tend(self) -> None:
        """Call it on each turn of the loop."""
        if self._server or time.monotonic() - self._tried_s < _RETRY_S:
            return
        self._tried_s, host = time.monotonic(), f"[{self._host}]" if ":" in self._host else self._host
        try:
            self._server, _ = start_http_server(self._port, self._host, self._registry)
        except OSError as error:
            problem = f"cannot serve metrics on {host}:{self._port} ({error.strerror})"
            if not self._wait:
                raise UsageError(f"{problem}: give --metrics another port or address, or add --wait") from error
            if problem != self._problem:
                _log.warning("%s: sampling goes on, and it is tried again every %g s", problem, _RETRY_S)
            self._problem = problem
        else:
            _log.info("serving metrics at http://%s:%d/metrics", host, self._server.server_port)

    def close(self) -> None:
        if self._server:
            self._server.shutdown()
            self._server.server_close()


class _Sensors(Collector):
    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self._sensors = {sensor.options.device: sensor for sensor in sensors}

    def collect(self) -> Iterator[Metric]:
        yield from self._health()
        yield from self._upstream()
        yield from self._verdicts()
        yield from self._estimates()

    def _health(self) -> Iterator[Metric]:
        healths = {device: sensor.health for device, sensor in self._sensors.items()}
        families: dict[str, CounterMetricFamily | GaugeMetricFamily] = {
            **{key: _counter(key, text) for key, text in _COUNTERS.items()},
            **{key: _gauge(name, text) for key, (name, text) in _GAUGES.items()},
        }
        states = _gauge("state", "1 for the state that the sensor is in.", "state")
        problems = _gauge("problem", "1 while the health names a problem, which `edge-ogmm status` shows.")
        recent = _gauge("fault", "1 while the last minutes show this fault.", "code")
        for device, health in healths.items():
            problems.add_metric([device], float(health.problem is not None))
            for code in faults.WORDS:
                recent.add_metric([device, code], float(code in health.faults))
            for key, family in families.items():
                if (value := getattr(health, key)) is not None:
                    family.add_metric([device], value)
            for state in get_args(PortState):
                states.add_metric([device, state], float(state == health.state))
        yield from (states, problems, recent, *families.values())

    def _upstream(self) -> Iterator[Metric]:
        waiting = _gauge("upstream_waiting", "Messages in the outbox.")
        problems = _gauge("upstream_problem", "1 while something is wrong with sending.")
        counters = {key: _counter(f"upstream_{key}", f"Messages that were {key}.") for key in ("delivered", "dropped")}
        for device, sensor in self._sensors.items():
            if link := sensor.health.upstream:
                waiting.add_metric([device], link["waiting"])
                problems.add_metric([device], float(link["problem"] is not None))
                for key, family in counters.items():
                    family.add_metric([device], link[key])
        yield from (waiting, problems, *counters.values())

    def _verdicts(self) -> Iterator[Metric]:
        verdicts = _gauge("verdict", "1 for the verdict that the axis has.", "channel", "status")
        findings = _gauge("finding", "1 for each finding that the axis has.", "channel", "code", "status")
        ready = _gauge("ready", "1 if the axis is known well enough for a filter.", "channel")
        left_out = _gauge("left_out_samples", "Samples that were received and not used, across restarts.", "cause")
        for device, result in self._results().items():
            for cause, count in result.left_out.items():
                left_out.add_metric([device, cause], count)
            for axis, channel in result.channels.items():
                ready.add_metric([device, axis], float(channel.ready))
                for status in _VERDICTS:
                    verdicts.add_metric([device, axis, status], float(status == channel.verdict.status))
                for code, status in {(one.code, one.status) for one in (channel.verdict, *channel.findings)}:
                    findings.add_metric([device, axis, code, status], 1.0)
        yield from (verdicts, findings, ready, left_out)

    def _results(self) -> dict[str, NoiseResult]:
        return {device: result for device, sensor in self._sensors.items() if (result := sensor.estimates.latest)}

    def _estimates(self) -> Iterator[Metric]:
        results = self._results()
        for quantity, label in QUANTITIES.items():
            text = f"The {label} in SI units, with its 95% interval. Unresolved, it has no value."
            family = _gauge(quantity, text, "channel", "bound")
            for device, result in results.items():
                for axis, channel in result.channels.items():
                    estimate = getattr(channel, quantity)
                    for bound in ("value", "low", "high"):
                        known = bound != "value" or estimate.resolved or quantity == "bias"
                        if known and (number := getattr(estimate, bound)) is not None:
                            family.add_metric([device, axis, bound], number)
            yield family


def _counter(name: str, text: str) -> CounterMetricFamily:
    return CounterMetricFamily(f"edge_ogmm_{name}", text, labels=["device"])


def _gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"edge_ogmm_{name}", text, labels=["device", *labels])
