"""The residual sum of squares and the rank of a regression for each group."""

from __future__ import annotations

import numpy as np

from . import Bools, Floats
from .batched import group_noise, orthogonalise, stacks
from .groups import Groups, chunks

NARROW = 12  # columns for which cross-products beat Gram-Schmidt
_SAFE = 1e-4  # the share of a squared length that a pivot must keep


def by_gram_schmidt(
    block: Floats, groups: Groups, weights: Floats | None
) -> tuple[float, int]:
    """Regress the last column on the others and a constant, in every group."""
    resid_ss, rank = 0.0, 0
    for stack in stacks(block.T, groups, weights, True, lean=True):
        fit = orthogonalise(stack, keep_rows=False)
        resid_ss += float(fit.resid_ss.sum())
        rank += int(fit.kept.sum()) + len(stack.members)
    return resid_ss, rank


def by_cholesky(
    block: Floats,
    groups: Groups,
    weights: Floats | None,
    deviations: Floats,
    means: Floats,
) -> tuple[float, int]:
    """Do the same from the cross-products of weighted deviations from the means.

    That is a third of the work, but squares the condition number. The groups in which
    it would lose digits go to `by_gram_schmidt`.
    """
    width = block.shape[1]
    gram = [groups.sums(deviations[:, j:], deviations[:, j]).T for j in range(width)]
    levels = np.abs(means.T) * np.sqrt(groups.totals(weights))
    resid_ss, rank, hard = 0.0, 0, np.zeros(groups.size, dtype=bool)
    for part in chunks(groups.size, 4096):
        pivots, safe = _pivots([row[:, part] for row in gram], levels[:, part])
        resid_ss += float(pivots[-1] @ safe)
        rank += int(np.count_nonzero(pivots[:-1] * safe) + safe.sum())
        hard[part] = ~safe
    if not hard.any():
        return resid_ss, rank
    rows = np.flatnonzero(hard[groups.codes])
    rest = Groups((hard.cumsum() - 1)[groups.codes[rows]], int(hard.sum()))
    more = by_gram_schmidt(
        block.T.take(rows, axis=1).T, rest, None if weights is None else weights[rows]
    )
    return resid_ss + more[0], rank + more[1]


def _pivots(gram: list[Floats], levels: Floats) -> tuple[Floats, Bools]:
    """Return what earlier columns leave of each, squared, and where that is safe."""
    sizes = np.array([row[0] for row in gram])
    floor = group_noise(levels, np.sqrt(sizes)) ** 2
    live, safe = sizes > floor, np.ones(sizes.shape[1], dtype=bool)
    # A column that is small beside its mean may hold that mean's rounding error.
    least = np.maximum(_SAFE * sizes, 1e10 * group_noise(levels, 0 * levels) ** 2)
    for j, row in enumerate(gram):
        clear = row[0] > least[j]
        safe &= clear | ~live[j]
        loadings = row * (clear / np.where(clear, row[0], 1))
        for k in range(1, len(row)):
            gram[j + k] -= loadings[k] * row[k:]
    return np.array([row[0] for row in gram]) * live, safe
