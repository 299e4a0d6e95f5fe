"""The variance Σ of the moments, and the weights W = Σ⁻¹."""

import dataclasses

import numpy as np

from edge_ogmm._lrv.recursion import LongRunVariance, checked_kernel
from edge_ogmm._numerics.checks import choice
from edge_ogmm._numerics.linalg import whitener
from edge_ogmm.kernels import Array, kernel

# A column that the earlier ones explain but for this share of its deviation is dependent on them: its variance then
# has three correct digits left.
_LEAST_INDEPENDENCE = 3e-7


@dataclasses.dataclass(frozen=True)
class Weighting:
    """Which estimator of Σ is used, and for the long-run variance its λ and φ."""

    kind: str
    order: int
    memory: float

    def __post_init__(self) -> None:
        choice(self.kind, "weighting", ("lrv", "welford", "fixed"))
        checked_kernel(self.order, self.memory)

    def begin(self, values: Array) -> LongRunVariance:
        """The estimator of Σ after a first batch of g, (n, q)."""
        if self.kind == "welford":
            return LongRunVariance._without_lags(values)
        return LongRunVariance._piloted(values, self.order, self.memory)


def inverse_root(variance: Array) -> Array | None:
    """R with R'R = variance⁻¹, or None if the matrix is singular."""
    root = whitener(variance)
    return root if _independent(variance, root) else None


def efficient_root(variance: Array, jacobian: Array) -> Array:
    """The root of W = Σ⁻¹. With q = p the weights cancel, so a singular Σ (a perfect fit, say) does no harm."""
    root = inverse_root(variance)
    if root is not None:
        return root
    if jacobian.shape[0] > jacobian.shape[1]:
        raise ValueError(
            "the variance of the moments is singular: a moment is constant, repeats others or is ruled by one huge "
            "value; drop that moment or value, or use a larger batch"
        )
    lengths = np.linalg.norm(jacobian, axis=1)
    return np.diag(1 / np.where(lengths > 0, lengths, 1.0))


@kernel
def _independent(variance: Array, root: Array) -> bool:
    independent = True
    for i in range(len(root)):
        independent &= root[i, i] * np.sqrt(variance[i, i]) < 1 / _LEAST_INDEPENDENCE
    return independent
