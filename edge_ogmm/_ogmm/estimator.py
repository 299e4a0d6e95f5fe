"""The online GMM estimator."""

import copy
import dataclasses
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from edge_ogmm import codec, moments
from edge_ogmm._lrv.weighting import Weighting, efficient_root
from edge_ogmm._numerics.checks import choice, floats, probability
from edge_ogmm._ogmm.inference import Result, infer
from edge_ogmm._ogmm.offline import fit_batch
from edge_ogmm._ogmm.solve import finite, free_step
from edge_ogmm._ogmm.stability import Screening, full_test, unrestricted_test
from edge_ogmm._ogmm.state import EstimatorState
from edge_ogmm._ogmm.update import MomentSummary, next_params, pooled
from edge_ogmm.kernels import Array
from edge_ogmm.moments._base import Bounds, Context, Moment, Sample

_KIND, _VERSION = "checkpoint of OGMM", 1


class OGMM:
    """The online generalized method of moments (Leung, Chan and Shao, arXiv:2502.00751).

    moment: from `edge_ogmm.moments`; it says what a batch is.
    weighting: "lrv" for the recursive long-run variance, with `order` λ and `memory` φ; "welford" for the sample
        covariance, if observations are independent; "fixed" for the first batch's long-run variance.
    implicit: repeat the Newton step on each batch until it converges.
    initial: the first batch's estimate: "gmm" (two-step), "2sls" (linear models), or the parameters themselves.
    lower, upper: bounds on the parameters, each a number or (p,); use ±inf for none.

    A call that raises leaves the estimator as it was.
    """

    def __init__(
        self,
        moment: Moment,
        weighting: str = "lrv",
        *,
        order: int = 1,
        memory: float = 1,
        implicit: bool = False,
        initial: str | ArrayLike = "gmm",
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> None:
        if not isinstance(moment, Moment):
            raise ValueError(
                "moment must be an object from edge_ogmm.moments, such as LeastSquares() or Custom(function, start), "
                f"not {moment!r}"
            )
        self._moment, self._implicit = moment, bool(implicit)
        self._weighting = Weighting(weighting, order, memory)
        self._initial = _checked_initial(initial, moment)
        self._bounds = _checked_bounds(lower, upper)
        self._stream: EstimatorState | None = None

    @property
    def count(self) -> int:
        """Observations absorbed."""
        return self._stream.latest.count if self._stream else 0

    @property
    def params(self) -> Array:
        """The current estimate, (p,), without the cost of inference."""
        return self._started().latest.params.copy()

    def update(self, batch: Any) -> None:
        """Absorb a batch. The first is fitted offline and should be large; later ones may have any size."""
        if self._stream is None:
            self._stream = self._begin(batch)
        else:
            self._stream = self._continue(self._stream, batch)

    def result(self) -> Result:
        """The estimate with its standard errors, intervals and Sargan-Hansen test."""
        stream = self._started()
        q, p = stream.latest.jacobian.shape
        title = f"OGMM, {type(self._moment).__name__}: {self.count} observations, {q} moments"
        names = stream.names or tuple(f"theta[{k}]" for k in range(p))
        return infer(stream.latest, stream.bounds, names, f"{title}, {self._weighting.kind} weighting")

    def screen(self, batch: Any, strategy: str = "cumulative", alpha: float = 0.05) -> Screening:
        """Test a batch, without absorbing it, against all absorbed so far ("cumulative") or the first ("initial")."""
        stream = self._started()
        cumulative = choice(strategy, "strategy", ("cumulative", "initial")) == "cumulative"
        alpha, past = probability(alpha, "alpha"), stream.latest if cumulative else stream.first
        sample = self._read(batch, stream, past.count, adjacent=False)
        full = full_test(past, sample, next_params(past, sample, stream.bounds, self._implicit))
        return Screening(full, unrestricted_test(past, sample, self._weighting, stream.bounds), alpha)

    def monitor(self, batch: Any, strategy: str = "cumulative", alpha: float = 0.05) -> Screening:
        """Screen a batch, and absorb it unless a test rejects."""
        screening = self.screen(batch, strategy, alpha)
        if screening.verdict in ("normal", "untested"):
            self.update(batch)
        else:
            self._stream = dataclasses.replace(self._started(), adjacent=False)
        return screening

    def checkpoint(self) -> bytes:
        """Settings and state as versioned, checksummed msgpack."""
        content = {
            "moment": type(self._moment).__name__,
            "moment_settings": self._moment._settings(),
            "weighting": self._weighting.kind,
            "options": {
                "order": self._weighting.order,
                "memory": self._weighting.memory,
                "implicit": self._implicit,
                "initial": self._initial,
                **self._bounds._asdict(),
            },
            "stream": self._stream and self._stream.state(),
        }
        return codec.pack(_KIND, _VERSION, content)

    @classmethod
    def restore(cls, data: bytes, moment: Moment | None = None) -> Self:
        """Continue exactly from a checkpoint. Functions are not stored: pass a Custom or Score moment again."""
        _, content = codec.unpack(data, _KIND, _VERSION)
        with codec.reading(_KIND):
            name, settings = content["moment"], content["moment_settings"]
            if moment is None and settings is not None:
                moment = {known: getattr(moments, known) for known in moments.__all__}[name](**settings)
        if not isinstance(moment, Moment) or (type(moment).__name__, moment._settings()) != (name, settings):
            raise ValueError(f"this checkpoint was made with {name}({settings or '...'}); pass the same one as moment=")
        with codec.reading(_KIND):
            self = cls(moment, content["weighting"], **content["options"])
            self._stream = None if content["stream"] is None else EstimatorState.from_state(content["stream"])
        return self

    def _started(self) -> EstimatorState:
        if self._stream is None:
            raise ValueError("there is no estimate yet: call update() with a first batch")
        return self._stream

    def _begin(self, batch: Any) -> EstimatorState:
        sample = self._moment._read(batch, Context(0, np.empty(0), False, self._bounds))
        bounds = _narrowed(sample.domain(), self._bounds)
        if not isinstance(self._initial, str) and (
            self._initial.shape != bounds.lower.shape or not bounds.hold(self._initial)
        ):
            raise ValueError(f"initial must hold {sample.parameters} parameters within the bounds, not {self._initial}")
        summary, lrv = fit_batch(sample, self._initial, self._weighting, bounds)
        _require_identified(summary, sample)
        tracked = None if self._weighting.kind == "fixed" else lrv
        return EstimatorState(summary, summary, tracked, bounds, sample.names, sample.carry, adjacent=True)

    def _continue(self, stream: EstimatorState, batch: Any) -> EstimatorState:
        past = stream.latest
        sample = self._read(batch, stream, past.count, stream.adjacent)
        params = next_params(past, sample, stream.bounds, self._implicit)
        moment, jacobian = pooled(past, sample, params)
        lrv, variance, root = stream.lrv, past.variance, past.root
        if lrv is not None and sample.count:
            lrv = copy.deepcopy(lrv)
            # θ only shifts a separable g, and its moves would be taken for a slow component of the noise.
            anchor = stream.first.params if sample.separable else params
            lrv.update(finite(sample.values(anchor), "the moment function", anchor))
            variance = lrv.value
            root = efficient_root(variance, jacobian)
        latest = MomentSummary(past.count + sample.count, params, moment, jacobian, variance, root, past.root, True)
        _require_identified(latest, sample)
        return EstimatorState(stream.first, latest, lrv, stream.bounds, stream.names, sample.carry, adjacent=True)

    def _read(self, batch: Any, stream: EstimatorState, count: int, adjacent: bool) -> Sample:
        sample = self._moment._read(batch, Context(count, stream.carry, adjacent, stream.bounds))
        if sample.count and sample.parameters != (parameters := len(stream.latest.params)):
            raise ValueError(
                f"this batch has {sample.parameters} parameters and the first had {parameters}; "
                "keep the same columns throughout"
            )
        if sample.names and stream.names and sample.names != stream.names:
            raise ValueError(f"this batch has the columns {sample.names}; give them as in the first, {stream.names}")
        return sample


def _require_identified(summary: MomentSummary, sample: Sample) -> None:
    """Refuse a state from which no next step could be taken. A separable model takes none: it is solved afresh."""
    if not (sample.separable and summary.efficient):
        free_step(summary.moment, summary.jacobian, summary.used_root, sample.jacobian_error)


def _checked_initial(initial: str | ArrayLike, moment: Moment) -> str | Array:
    if not isinstance(initial, str):
        return np.atleast_1d(floats(initial, "initial")).copy()
    linear = isinstance(moment, moments.InstrumentalVariables | moments.LeastSquares)
    return choice(initial, f"initial, for {type(moment).__name__},", ("gmm", "2sls") if linear else ("gmm",))


def _checked_bounds(lower: ArrayLike, upper: ArrayLike) -> Bounds:
    try:
        bounds = Bounds(np.array(lower, np.float64), np.array(upper, np.float64))
        valid = bool((bounds.lower < bounds.upper).all())
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise ValueError("lower and upper must be numbers or vectors of one length, with lower < upper (±inf for none)")
    return bounds


def _narrowed(domain: Bounds, given: Bounds) -> Bounds:
    if any(side.shape not in ((), domain.lower.shape) for side in given):
        raise ValueError(f"lower and upper must be numbers, or hold {len(domain.lower)} values: one a parameter")
    bounds = Bounds(np.maximum(domain.lower, given.lower), np.minimum(domain.upper, given.upper))
    if not (bounds.lower < bounds.upper).all():
        raise ValueError(f"lower and upper must overlap the model's own range, {domain.lower} to {domain.upper}")
    return bounds
