"""The sufficient statistics of one regime of one stream: all that any model needs, in a few kilobytes."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibrate._noise.screening.texture import TEXTURE, TEXTURE_1, TEXTURE_2
from calibrate._noise.settings import checked_channels, checked_rate
from edge_ogmm.codec import by_position, fill_records, shaped
from edge_ogmm.gmwm import ENERGY, FINE_LEVELS, FOURTH, INSTANTS, SAMPLES, WIDTH, Curve, Solution, SpectrumOutline
from edge_ogmm.kernels import Array, Records

_LOWER = np.tril_indices(FINE_LEVELS)
_MOST_MILESTONES = 64
_SPECTRUM_ENOUGH_S = 1200.0  # it shows lines down to a cycle a minute by then
_LEAST_KEPT = 1e-9
_LARGEST = 1e150  # above any sum of fourth powers, and safe to square


@dataclass(frozen=True, eq=False)
class RegimeSummary:
    """Arrays have one row for each channel. Times are seconds since the first sample."""

    channels: tuple[str, ...]
    raw: tuple[str, ...]
    rate_hz: float
    robust: bool
    start_s: float
    end_s: float
    used: int
    disturbed: int  # samples left out by screening
    missing: int  # samples in gaps that were closed
    temperature_c: tuple[float, float] | None
    sums: Array
    scatter: NDArray[np.float32]
    stretches: Array
    texture: Records
    settled_s: Array  # when warm-up ended; 0 if none was seen
    milestones: tuple[tuple[float, Array], ...]  # earlier times, and the sums then
    frozen: int = 0  # samples that were cut because no channel changed
    kept_share: float = 1.0  # of the time that the samples span, closed holes included; pool it by adding those times
    spectra: tuple[SpectrumOutline, ...] = ()  # one for each channel, or none; they do not add
    thermal_shares: Array | None = None  # of each mean's movement that temperature explains; negative if unknown
    # The fits made so far, by model and levels; None for a channel that was refused.
    solutions: dict[tuple[str, int | None], list[Solution | None]] = field(default_factory=dict, init=False)

    def curve(self, channel: int) -> Curve:
        scatter, stretches = self.scatter[channel].astype(np.float64), float(self.stretches[channel])
        return dataclasses.replace(
            Curve.from_sums(self.sums[channel], self.robust), scatter=scatter, stretches=stretches
        )

    def spectrum(self, channel: int) -> SpectrumOutline | None:
        """None unless it can speak for the sums, which it may have joined late."""
        outline = self.spectra[channel] if self.spectra else None
        enough = min(self.sums[channel, SAMPLES] / 2, _SPECTRUM_ENOUGH_S * self.rate_hz)
        return outline if outline and outline.samples >= enough else None

    def _spectra_at(self, sums: Array) -> tuple[SpectrumOutline, ...]:
        """Today's, with the flat level moved as the variance at its frequency has, and known as well as it was."""
        spectra = list(self.spectra)
        for channel, outline in enumerate(spectra):
            then, now = (Curve.from_sums(one[channel]) for one in (sums, self.sums))
            if (flat := outline.flat) and (level := max(round(-math.log2(flat.frequency)) - 2, 0)) < min(
                len(then.variance), len(now.variance)
            ):
                power, error = (
                    flat.power * then.variance[level] / now.variance[level],
                    flat.error * math.sqrt(now.samples / max(then.samples, 1.0)),
                )
                spectra[channel] = dataclasses.replace(outline, flat=flat._replace(power=power, error=error))
        return tuple(spectra)

    def earlier(self) -> list["RegimeSummary"]:
        """As it stood at each milestone."""
        return [
            dataclasses.replace(
                self,
                end_s=end_s,
                used=int(sums[:, SAMPLES].max()),
                disturbed=0,
                missing=0,
                sums=sums,
                stretches=np.zeros_like(self.stretches),
                milestones=(),
                spectra=self._spectra_at(sums),
            )
            for end_s, sums in self.milestones
        ]

    def state(self, milestones: int = _MOST_MILESTONES, with_bins: bool = True) -> dict[str, Any]:
        """With only the latest `milestones`. Those only draw a plot, so they are kept as short ratios."""
        kept = self.milestones[max(len(self.milestones) - milestones, 0) :]
        return {
            "channels": self.channels,
            "raw": self.raw,
            "rate_hz": self.rate_hz,
            "robust": self.robust,
            "span_s": [self.start_s, self.end_s],
            "counts": [self.used, self.disturbed, self.missing],
            "temperature_c": self.temperature_c,
            "sums": self.sums,
            "scatter": self.scatter[:, *_LOWER],
            "details": np.column_stack([self.stretches, self.settled_s, by_position(self.texture, TEXTURE_1)]),
            "milestones_s": [end_s for end_s, _ in kept],
            "milestones": _shrink(np.reshape([sums for _, sums in kept], (len(kept), *self.sums.shape)), self.sums),
            "frozen": self.frozen,
            "kept_share": self.kept_share,
            "spectra": [outline.state(with_bins) for outline in self.spectra],
            "thermal_shares": self.thermal_shares,
            "texture": by_position(self.texture, TEXTURE_2),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "RegimeSummary":
        channels = checked_channels(state["channels"])
        count, times_s = len(channels), list(map(float, state["milestones_s"][: _MOST_MILESTONES + 1]))
        sums, details = shaped(state["sums"], count, WIDTH), shaped(state["details"], count, 2 + len(TEXTURE_1))
        scatter = np.zeros((count, FINE_LEVELS, FINE_LEVELS), np.float32)
        scatter[:, *_LOWER] = scatter[:, *_LOWER[::-1]] = shaped(
            state["scatter"], count, len(_LOWER[0]), dtype=np.float32
        )
        ratios = shaped(state["milestones"], len(times_s), count, WIDTH, dtype=np.float16)
        (start_s, end_s), (used, disturbed, missing) = map(float, state["span_s"]), map(int, state["counts"])
        temperature_c = None
        if state["temperature_c"] is not None:
            low, high = map(float, state["temperature_c"])
            temperature_c = low, high
        numbers = sums, details, scatter, ratios, [start_s, end_s, *times_s, *(temperature_c or ())]
        counts = used, disturbed, missing, sums[:, :ENERGY].min(), sums[:, SAMPLES].min(), details[:, :-1].min()
        if not all((np.abs(one, dtype=np.float64) < _LARGEST).all() for one in numbers) or min(counts) < 0:
            raise ValueError("the statistics are negative or not finite")
        texture = np.zeros(count, TEXTURE)
        fill_records(texture, details[:, 2:], TEXTURE_1)
        # What follows is absent from version 1.
        fill_records(texture, state.get("texture", np.zeros((count, len(TEXTURE_2)))), TEXTURE_2)
        frozen, kept_share = int(state.get("frozen", 0)), float(state.get("kept_share", 1.0))
        spectra, shares = tuple(map(SpectrumOutline.from_state, state.get("spectra", ()))), state.get("thermal_shares")
        added = by_position(texture, TEXTURE_2)
        if not (
            frozen >= 0
            and _LEAST_KEPT <= kept_share <= 1
            and len(spectra) in (0, count)
            and ((added >= 0) & (added < _LARGEST)).all()
        ):
            raise ValueError("the statistics contradict each other")
        return cls(
            channels=channels,
            raw=tuple(name for name in channels if name in state["raw"]),
            rate_hz=checked_rate(state["rate_hz"]),
            robust=bool(state["robust"]),
            start_s=start_s,
            end_s=end_s,
            used=used,
            disturbed=disturbed,
            missing=missing,
            temperature_c=temperature_c,
            sums=sums,
            scatter=scatter,
            stretches=details[:, 0],
            texture=texture,
            settled_s=details[:, 1],
            milestones=tuple(zip(times_s, _grow(ratios, sums), strict=True)),
            frozen=frozen,
            kept_share=kept_share,
            spectra=spectra,
            thermal_shares=None if shares is None else shaped(shares, count),
        )


def _shrink(earlier: Array, sums: Array) -> NDArray[np.float16]:
    """Counts as shares of today's, and variances as multiples of today's: three digits of each."""
    ratios = np.divide(earlier, sums, out=np.zeros_like(earlier), where=sums != 0)
    counts, energy = ratios[..., INSTANTS:ENERGY], ratios[..., ENERGY:FOURTH]
    np.divide(energy, counts, out=energy, where=counts != 0)
    return ratios.clip(-6e4, 6e4).astype(np.float16)


def _grow(ratios: NDArray[np.float16], sums: Array) -> Array:
    earlier = ratios * sums
    earlier[..., ENERGY:FOURTH] *= ratios[..., INSTANTS:ENERGY]
    return earlier
