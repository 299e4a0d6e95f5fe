"""The estimator's state once it has a first batch."""

import dataclasses
from typing import Any, Self

from edge_ogmm._lrv.recursion import LongRunVariance
from edge_ogmm._ogmm.update import MomentSummary
from edge_ogmm.codec import shaped
from edge_ogmm.kernels import Array
from edge_ogmm.moments._base import Bounds


@dataclasses.dataclass(frozen=True, eq=False)
class EstimatorState:
    """Never changed in place: an update builds the next one, so a failure midway loses nothing."""

    first: MomentSummary  # the reference of the "initial" strategy
    latest: MomentSummary
    lrv: LongRunVariance | None  # None under fixed weighting
    bounds: Bounds
    names: tuple[str, ...] | None
    carry: Array  # as in Context
    adjacent: bool

    def state(self) -> dict[str, Any]:
        return {
            "first": dataclasses.asdict(self.first),
            "latest": dataclasses.asdict(self.latest),
            "lrv": self.lrv and self.lrv._state(),
            "bounds": list(self.bounds),
            "names": self.names,
            "carry": self.carry,
            "adjacent": self.adjacent,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        first, latest = MomentSummary.from_state(state["first"]), MomentSummary.from_state(state["latest"])
        q, p = shaped(latest.jacobian, *first.jacobian.shape).shape
        lrv = None if state["lrv"] is None else LongRunVariance._from_state(state["lrv"])
        names = None if state["names"] is None else tuple(map(str, state["names"]))
        if (lrv and lrv.value.shape != (q, q)) or (names and len(names) != p):
            raise ValueError("its parts differ in size")
        bounds = Bounds(*(shaped(side, p) for side in state["bounds"]))
        return cls(first, latest, lrv, bounds, names, shaped(state["carry"], None), bool(state["adjacent"]))
