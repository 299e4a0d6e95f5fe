"""The Prometheus endpoint. A scrape reads what the loop last published, and never touches the engine."""

import contextlib
import logging
from collections.abc import Iterator, Sequence
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from calibrate._common.errors import UsageError
from calibrate._gateway.health import PortState
from calibrate._gateway.sensor import Sensor
from calibrate._report.units import QUANTITIES

_log = logging.getLogger(__name__)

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
    "last_sample_unix_s": ("last_sample_timestamp_seconds", "When the last sample arrived."),
    "checkpoint_unix_s": ("checkpoint_timestamp_seconds", "When the last checkpoint was written."),
    "longest_pause_s": ("longest_pause_seconds", "The longest that received bytes waited to be decoded."),
}


@contextlib.contextmanager
def serving(host: str, port: int, sensors: Sequence[Sensor]) -> Iterator[None]:
    registry = CollectorRegistry()
    registry.register(_Sensors(sensors))
    ProcessCollector(registry=registry)
    try:
        server, _ = start_http_server(port, host, registry)
    except OSError as error:
        message = f"cannot serve metrics on {host}:{port} ({error.strerror}): give --metrics another port or address"
        raise UsageError(message) from error
    _log.info("serving metrics at http://%s:%d/metrics", f"[{host}]" if ":" in host else host, server.server_port)
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()


class _Sensors(Collector):
    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self._sensors = {sensor.options.device: sensor for sensor in sensors}

    def collect(self) -> Iterator[Metric]:
        yield from self._health()
        yield from self._estimates()

    def _health(self) -> Iterator[Metric]:
        healths = {device: sensor.health for device, sensor in self._sensors.items()}
        families: dict[str, CounterMetricFamily | GaugeMetricFamily] = {
            **{
                key: CounterMetricFamily(f"edge_ogmm_{key}", text, labels=["device"]) for key, text in _COUNTERS.items()
            },
            **{key: _gauge(name, text) for key, (name, text) in _GAUGES.items()},
        }
        states = _gauge("state", "1 for the state that the sensor is in.", "state")
        for device, health in healths.items():
            for key, family in families.items():
                if (value := getattr(health, key)) is not None:
                    family.add_metric([device], value)
            for state in get_args(PortState):
                states.add_metric([device, state], float(state == health.state))
        yield from (states, *families.values())

    def _estimates(self) -> Iterator[Metric]:
        results = {device: sensor.estimates.latest for device, sensor in self._sensors.items()}
        for quantity, label in QUANTITIES.items():
            text = f"The {label} in SI units, with its 95% interval. Unresolved, it has no value."
            family = _gauge(quantity, text, "channel", "bound")
            for device, result in results.items():
                for axis, channel in result.channels.items() if result else ():
                    estimate = getattr(channel, quantity)
                    for bound in ("value", "low", "high"):
                        known = bound != "value" or estimate.resolved or quantity == "bias"
                        if known and (number := getattr(estimate, bound)) is not None:
                            family.add_metric([device, axis, bound], number)
            yield family


def _gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"edge_ogmm_{name}", text, labels=["device", *labels])
