"""Separate regressions by group that share one set of effects.

Let Q hold an orthonormal basis of every group's regressors, e the groups' residuals and
D the shared dummies, scaled to unit length. Adding D lowers the residual sum of squares
by b'(I - U'U)^+ b, with b = D'e and U = Q'D. U'U has a row for each shared level and
UU' one for each basis vector, and either gives the answer, so the smaller is used.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from . import Floats
from .batched import orthogonalise, stacks
from .crosstabs import DENSE_LEVELS, Matrix, dense, overlap
from .groups import Groups

LIMIT = DENSE_LEVELS
_REDUNDANT = 1e-9


@dataclass(frozen=True, eq=False)
class CommonEffects:
    """The pieces above, before scaling. Those of disjoint groups add up."""

    resid_ss: float
    rank: int
    weight: Floats
    sums: Floats
    gram: Floats | None  # U'U, if the shared levels are few
    loadings: Matrix  # otherwise U

    @classmethod
    def of(
        cls, block: Floats, groups: Groups, shared: Groups, weights: Floats | None
    ) -> CommonEffects:
        """Regress within each group, and project the shared dummies."""
        few = shared.size <= LIMIT
        gram = np.zeros((shared.size,) * 2) if few else None
        resid_ss, rank, sums = 0.0, 0, np.zeros(shared.size)
        waiting: list[Matrix] = []
        for stack in stacks(block, groups, weights, True):
            fit, root = orthogonalise(stack), stack.root_weight
            levels = shared.codes[stack.rows]
            resid_ss += float(fit.resid_ss.sum())
            rank += int(fit.kept.sum()) + len(stack.members)
            np.add.at(sums, levels.ravel(), (fit.resids * root).ravel())
            constant = root / np.linalg.norm(root, axis=0)
            basis = np.concatenate([constant[None], fit.q[fit.kept.any(axis=1)]]) * root
            vectors = basis.transpose(0, 2, 1).reshape(-1, len(root))
            columns = np.tile(levels.T.ravel(), len(basis))
            starts = np.arange(len(vectors) + 1) * len(root)
            shape = (len(vectors), shared.size)
            waiting.append(sparse.csr_array((vectors.ravel(), columns, starts), shape))
            if gram is not None and sum(u.shape[0] for u in waiting) >= 1024:
                gram += _gram(waiting)
                waiting = []
        if gram is not None and waiting:
            gram += _gram(waiting)
        loadings = None if few else sparse.csr_array(sparse.vstack(waiting))
        return cls(resid_ss, rank, shared.totals(weights), sums, gram, loadings)

    def __add__(self, other: CommonEffects) -> CommonEffects:
        assert self.gram is not None and other.gram is not None
        return CommonEffects(
            self.resid_ss + other.resid_ss,
            self.rank + other.rank,
            self.weight + other.weight,
            self.sums + other.sums,
            self.gram + other.gram,
            None,
        )

    def solve(self) -> tuple[float, int]:
        """Return the residual sum of squares and the rank, shared effects included."""
        scale = self.weight**-0.5
        b = self.sums * scale
        if self.gram is not None:
            gain, rank = _quadratic(self.gram * scale * scale[:, None], b)
        else:
            u = self.loadings @ sparse.diags_array(scale)
            gram = dense(overlap(sparse.csr_array(u.T), np.ones(len(b))))
            gain, rank = _quadratic(gram, u @ b)
            gain, rank = gain + float(b @ b), rank + len(b) - len(gram)
        return max(self.resid_ss - gain, 0.0), self.rank + rank


def _gram(pieces: list[Matrix]) -> Floats:
    u = sparse.csr_array(pieces[0] if len(pieces) == 1 else sparse.vstack(pieces))
    return dense(overlap(u, np.ones(u.shape[0])))


def _quadratic(gram: Floats, b: Floats) -> tuple[float, int]:
    """Return b'(I - gram)^+ b and the rank of I - gram."""
    matrix = np.eye(len(b)) - gram
    if matrix.diagonal().max() <= _REDUNDANT:
        return 0.0, 0
    root, pivots, rank, _ = linalg.lapack.dpstrf(matrix, tol=_REDUNDANT)
    z = linalg.solve_triangular(root[:rank, :rank], b[pivots[:rank] - 1], trans="T")
    return float(z @ z), int(rank)
