"""Which units stand out from others of their kind.

Each axis is compared with the same axis of its peers, in the logarithm of N, B and K. A unit stands out when its whole
95% interval lies further from the peers' median than both SPREADS robust deviations and a factor of LEAST_FACTOR.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from calibrate._common import numerals
from calibrate._fleet.views.alarms import Alarm
from calibrate._fleet.views.entry import Entry, level
from calibrate._report import units

FEWEST_PEERS = 5  # with fewer, two odd units could move the median
SPREADS = 4.0  # a device has 18 comparisons; by chance, one in a thousand devices passes this in one of them
LEAST_FACTOR = 1.5  # the spread of a few units is itself uncertain, and good ones differ by tens of percent
_SAME_RATE = 1.05  # above the tolerance of a sensor's clock
_MAD_TO_DEVIATION = 1.4826
# A median of upper bounds is too high: it can show that a unit is noisy, but not that it is quiet.
_MOSTLY_RESOLVED = 0.8


def compare(entries: Sequence[Entry]) -> None:
    """Give each entry its kind, and an `outlier` alarm for each term in which it stands out."""
    _name_kinds(entries)
    groups: dict[tuple[str, str, str], list[Entry]] = defaultdict(list)
    for entry in entries:
        for name, axis in entry.axes.items():
            groups[entry.kind, name, axis.unit].append(entry)
    for quantity in units.NOISE_TERMS:
        for (_, axis_name, _), group in groups.items():
            _compare([one for one in group if level(one.axes[axis_name].estimates[quantity])], axis_name, quantity)


def _name_kinds(entries: Sequence[Entry]) -> None:
    """A unit's --sensor-type if it has one; otherwise all that can be seen of it, its format and its rate."""
    by_format: dict[str, list[list[Entry]]] = defaultdict(list)
    for entry in entries:
        entry.kind = entry.sensor_type or ""
    for entry in sorted((one for one in entries if one.axes and not one.kind), key=lambda one: one.rate_hz):
        groups = by_format[entry.input_format]
        if not groups or entry.rate_hz > _SAME_RATE * groups[-1][-1].rate_hz:
            groups.append([])
        groups[-1].append(entry)
    for input_format, groups in by_format.items():
        for group in groups:
            for entry in group:
                entry.kind = f"{input_format} at {numerals.number(group[len(group) // 2].rate_hz)} Hz"


def _compare(peers: Sequence[Entry], axis_name: str, quantity: str) -> None:
    if len(peers) < FEWEST_PEERS:
        return
    estimates = [peer.axes[axis_name].estimates[quantity] for peer in peers]
    logs = np.log([level(estimate) or math.nan for estimate in estimates])
    centre = float(np.median(logs))
    spread = _MAD_TO_DEVIATION * float(np.median(np.abs(logs - centre)))
    margin = max(SPREADS * spread, math.log(LEAST_FACTOR))
    may_be_quiet = sum(estimate.resolved for estimate in estimates) >= _MOSTLY_RESOLVED * len(peers)
    for peer, estimate, own in zip(peers, estimates, logs, strict=True):
        noisy = estimate.low and math.log(estimate.low) > centre + margin
        quiet = may_be_quiet and estimate.high and math.log(estimate.high) < centre - margin
        if noisy or quiet:
            ratio = ("" if estimate.resolved else "under ") + numerals.number(math.exp(own - centre), 2)
            reason = f"Its {units.NOISE_TERMS[quantity]} is {ratio} times the median of {len(peers):,} of its kind."
            peer.alarms.append(Alarm("outlier", reason, (axis_name,), quantity))
            peer.stands_out += ((axis_name, quantity),)
