"""The learner behind `thermal` and `run --thermal`."""

import contextlib
import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from calibrate._common.errors import NothingToCalibrateError, StateMismatchError
from calibrate._corrections.correction import TRIADS, Correction, ThermalCorrection
from calibrate._corrections.thermal import findings
from calibrate._corrections.thermal.axis import AxisEvidence
from calibrate._corrections.thermal.curves import curve_of
from calibrate._corrections.thermal.record import ThermalRecord
from calibrate._corrections.thermal.regression import regress
from calibrate._corrections.thermal.series import RowSeries, series_of
from calibrate._corrections.thermal.steps import at_rest, varies
from calibrate._noise.settings import checked_channels
from edge_ogmm import codec
from firmware_bridge import Block
from firmware_bridge.inputs import CHANNELS

KIND, VERSION = "thermal state", 1
_USUAL_REFERENCE_C = 25.0
_LEAST_RANGE_C, _LEAST_STEPS = 3.0, 3  # in all; less is a room's draught, or too few of a coarse thermometer's steps
_STEP_WIDTHS = (1, 4)  # rows: sudden steps first, then those that are small or take a minute
_LEAST_CHANGE_C = 0.25  # within one record, for it to say anything about a slope


class ThermalLearner:
    """Each axis's offset against temperature, from a sensor at rest, in bounded memory.

    Up to 27 hours are kept as means. When that record is full it becomes one batch of each axis's OGMM, and is cleared.
    Any split of the samples gives the same result, and asking for one changes nothing.
    """

    def __init__(self) -> None:
        self._records: list[ThermalRecord] = []
        self._axes: dict[str, AxisEvidence] = {}
        self._shift_s = 0.0  # from the blocks' clock to ours
        self._resume_s: float | None = None  # our time at the next sample, after an outage

    def add_block(self, block: Block) -> None:
        """Raises StateMismatchError, having absorbed nothing, if its channels or units are not those seen before."""
        if not (count := len(block.values)):
            return
        record, times_s = self._record_for(block), block.times_s
        if self._resume_s is not None:
            self._shift_s, self._resume_s = self._resume_s - float(times_s[0]), None
        arrays = [
            times_s + self._shift_s,
            np.array(block.values, float, order="C"),
            np.full(count, np.nan) if block.temperature_c is None else np.array(block.temperature_c, float),
            np.zeros(count, bool) if block.clipped is None else np.array(block.clipped, bool),
        ]
        while (done := record.absorb(*arrays)) < len(arrays[0]):
            # Streams that borrow its thermometer would be left without one.
            ending = [one for one in self._records if record in (one, self._thermometer(one))]
            self._fold(ending, self._axes)
            for one in ending:
                one.clear()
            arrays = [array[done:] for array in arrays]

    def outage(self, seconds: float) -> None:
        """Note a reconnection or a restart: the bias may have a new constant, and times may count from anywhere."""
        if self._resume_s is None:
            self._resume_s = max((record.now_s for record in self._records), default=0.0)
        self._resume_s += max(seconds, 0.0)
        for record in self._records:
            record.mark_outage()

    def result(self, plots: bool = True) -> Correction:
        """The curves so far, or NothingToCalibrateError with the reason and the remedy.

        `plots` adds the measured points and the Allan curves, which only the page needs.
        """
        thermometers = [record for record in self._records if record.has_thermometer]
        if not thermometers:
            raise NothingToCalibrateError(findings.NO_THERMOMETER if self._records else findings.NO_SAMPLES)
        axes = copy.deepcopy(self._axes)
        self._fold(self._records, axes)
        needed_c = max(_LEAST_RANGE_C, _LEAST_STEPS * max(record.resolution_c for record in thermometers))
        swept = {name: axes[name] for name in CHANNELS if name in axes and axes[name].tally.swept_c >= needed_c}
        if not swept:
            raise NothingToCalibrateError(self._why_nothing(axes, needed_c))
        reference_c = _reference([axis.range_c for axis in swept.values()])
        raw = {name for record in self._records for name in record.raw}
        channels = {
            name: curve_of(axis, reference_c, "counts" if name in raw else "si", plots)
            for name, axis in swept.items()
            if axis.range_c[0] <= reference_c <= axis.range_c[1]
        }
        missing = [name for record in self._records for name in record.channels if name not in channels]
        return Correction(
            thermal=ThermalCorrection(reference_c, channels),
            findings=findings.about(channels, missing),
            details={"thermal": {"samples_cut": sum(record.samples_cut for record in self._records)}},
        )

    def checkpoint(self) -> bytes:
        content = {
            "records": [record.state() for record in self._records],
            "axes": {name: axis.state() for name, axis in self._axes.items()},
            "shift_s": self._shift_s,
            "resume_s": self._resume_s,
        }
        return codec.pack(KIND, VERSION, content)

    @classmethod
    def restore(cls, data: bytes) -> Self:
        """Continues exactly. Raises codec.FormatError. After a restart, call `outage` before the next block."""
        _, content = codec.unpack(data, KIND, VERSION)
        self = cls()
        with codec.reading(KIND):
            if names := [name for state in content["records"] for name in state["channels"]]:
                checked_channels(names)
            self._records = [ThermalRecord.from_state(state) for state in content["records"]]
            self._axes = {name: AxisEvidence.from_state(state) for name, state in content["axes"].items()}
            self._shift_s = float(content["shift_s"])
            self._resume_s = None if content["resume_s"] is None else float(content["resume_s"])
            if not (np.isfinite([self._shift_s, self._resume_s or 0.0]).all() and set(self._axes) <= set(names)):
                raise ValueError("its clock or its channels are impossible")
        return self

    def _record_for(self, block: Block) -> ThermalRecord:
        for record in self._records:
            if record.channels == block.channels and set(record.raw) == set(block.raw_channels):
                return record
        if any(name in record.channels for record in self._records for name in block.channels):
            raise StateMismatchError(
                "the temperature curves so far are for other channels or units than these samples have: send the same "
                "as before, or use another --state folder"
            )
        self._records.append(ThermalRecord(block.channels, block.raw_channels))
        return self._records[-1]

    def _thermometer(self, record: ThermalRecord) -> ThermalRecord:
        """Its own, or else another stream's."""
        return next((one for one in (record, *self._records) if one.has_thermometer), record)

    def _fold(self, records: Sequence[ThermalRecord], axes: dict[str, AxisEvidence]) -> None:
        """Add what the records hold to `axes`."""
        for record in records:
            if series := series_of(record, self._thermometer(record)):
                for names in _moving_together(record.channels):
                    _learn(series.of([record.channels.index(name) for name in names]), names, axes)

    def _why_nothing(self, axes: dict[str, AxisEvidence], needed_c: float) -> str:
        seen_c = [end for axis in axes.values() for end in axis.range_c]
        for record in self._records:
            seen_c += record.readings()[1].tolist()
        if seen_c and max(seen_c) - min(seen_c) < needed_c:
            return findings.too_narrow(min(seen_c), max(seen_c), needed_c)
        return findings.too_little_rest(needed_c)


def _moving_together(channels: Sequence[str]) -> list[list[str]]:
    """A tilt moves all of an accelerometer's axes, if some only a little. A gyro's step is one axis's own."""
    tilting = [name for name in channels if name in TRIADS["accelerometer"]]
    return [[name] for name in channels if name not in tilting] + ([tilting] if tilting else [])


def _learn(whole: RowSeries, names: Sequence[str], axes: dict[str, AxisEvidence]) -> None:
    """Fit each curve, look again for knocks and steps in what the curves leave, and add the rest to the evidence."""
    first = at_rest(whole, np.zeros(whole.values.shape))
    if not first or np.ptp(first.degrees) < _LEAST_CHANGE_C:
        return
    known = [axes.get(name) or AxisEvidence(float(first.degrees.mean())) for name in names]
    fits, calm = [regress(first, k, axis.centre_c, axis.deviances) for k, axis in enumerate(known)], first
    for width in _STEP_WIDTHS:
        offsets = [fit.offsets(whole, axis.centre_c) for fit, axis in zip(fits, known, strict=True)]
        whole = calm = at_rest(whole, np.column_stack(offsets), width) or calm
    unchanged = np.array_equal([calm.rows, calm.fresh], [first.rows, first.fresh])
    for k, (name, axis, fit) in enumerate(zip(names, known, fits, strict=True)):
        if varies(calm.values[:, k]):  # not a dead axis, nor one that the firmware holds at zero
            with contextlib.suppress(ValueError):
                axis.add(calm, k, fit if unchanged else regress(calm, k, axis.centre_c, axis.deviances))
                axes[name] = axis


def _reference(ranges_c: Sequence[tuple[float, float]]) -> float:
    """25 °C if every axis has been there; else a round temperature in the middle of what they share."""
    low, high = max(low for low, _ in ranges_c), min(high for _, high in ranges_c)
    if low > high:
        low, high = max(ranges_c, key=np.ptp)
    if low <= _USUAL_REFERENCE_C <= high:
        return _USUAL_REFERENCE_C
    return float(np.clip(round((low + high) / 2), low, high))


def warm_up() -> None:
    """Compile or load every kernel, by a small run that takes every path."""
    learner, times_s = ThermalLearner(), np.arange(600.0)
    values = np.random.default_rng(0).normal(times_s / 100)[:, None]
    learner.add_block(Block(("gx",), values, 1.0, times_s, times_s / 20))
    learner._fold(learner._records, learner._axes)  # so that the result makes a second batch
    learner.result()
