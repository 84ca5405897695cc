"""One regression a group, for many groups at once.

Groups of similar length are padded with zero rows, which change no regression, and
stacked. Gram-Schmidt then runs over the columns with the groups along the fast axis.
It is stable, and lets each group skip the columns that it cannot identify.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from . import Bools, Floats, Ints
from .factor import Factor
from .groups import Groups, chunks

_BATCH = 1 << 17  # numbers in one stack
_COLLINEAR, _CONSTANT = 1e-7, 1e-13  # shares of a column's centred and raw length


@dataclass(frozen=True, eq=False)
class Stack:
    """Some groups side by side. The last axis of every array runs over them."""

    members: Ints
    rows: Ints  # (length, group): each entry's row in the block
    root_weight: Floats  # (length, group), zero on the padding
    counts: Ints
    means: Floats  # (column, group), zero without an intercept
    data: Floats  # (column, length, group): weighted deviations from the means
    floor: Floats  # (column, group): a column shorter than this is rounding error
    intercept: bool


def stacks(
    block: Floats, groups: Groups, weights: Floats | None, intercept: bool
) -> Iterator[Stack]:
    """Gather the groups into stacks, with at most a quarter of padding."""
    order = None if groups.is_sorted else np.argsort(groups.codes, kind="stable")
    counts = groups.counts
    starts = counts.cumsum() - counts
    band = np.floor(np.log(np.maximum(counts, 1)) / np.log(1.25))
    for level in np.unique(band[counts > 0]):
        alike = np.flatnonzero((band == level) & (counts > 0))
        steps = np.arange(counts[alike].max())[:, None]
        width = _BATCH // (len(steps) * block.shape[1])
        for part in chunks(len(alike), max(width, 64 if len(steps) < 256 else 1)):
            members = alike[part]
            rows = starts[members] + np.minimum(steps, counts[members] - 1)
            rows = rows if order is None else order[rows]
            root = (steps < counts[members]).astype(float)
            if weights is not None:
                root *= np.sqrt(weights[rows])
            yield _stack(block, members, rows, root, counts[members], intercept)


def _stack(
    block: Floats, members: Ints, rows: Ints, root: Floats, counts: Ints, centre: bool
) -> Stack:
    data = np.empty((block.shape[1], *rows.shape))
    for j, column in enumerate(block.T):
        column.take(rows, out=data[j], mode="clip")
    data *= root
    raw = _lengths(data)
    means = np.zeros_like(raw)
    for _ in range(2 * centre):  # the second round removes the first one's rounding
        step = np.einsum("ctg,tg->cg", data, root) / np.square(root).sum(axis=0)
        data -= step[:, None] * root
        means += step
    floor = group_noise(raw, _lengths(data))
    return Stack(members, rows, root, counts, means, data, floor, centre)


def group_noise(raw: Floats, centred: Floats) -> Floats:
    """How much of a column may be rounding error, from its lengths in one group."""
    return _CONSTANT * raw + _COLLINEAR * centred


def _lengths(data: Floats) -> Floats:
    lengths: Floats = np.sqrt(np.einsum("ctg,ctg->cg", data, data))
    return lengths


@dataclass(frozen=True, eq=False)
class Orthogonal:
    """X = QR and the residuals, in each group of a stack."""

    q: Floats  # (column, length, group); zero where a column is not kept
    r: Floats  # (column, column and response, group)
    kept: Bools  # (column, group)
    resids: Floats  # (length, group)

    @property
    def resid_ss(self) -> Floats:
        """Residual sum of squares of each group."""
        total: Floats = np.square(self.resids).sum(axis=0)
        return total


def orthogonalise(stack: Stack, *, keep_rows: bool = True) -> Orthogonal:
    """Run Gram-Schmidt, overwriting the stack's data.

    Without ``keep_rows`` long groups are first reduced to their triangular factors, so
    `Orthogonal.q` and `Orthogonal.resids` keep their lengths but not their rows.
    """
    data = stack.data
    columns, length, width = data.shape
    if not keep_rows and length >= max(128, 4 * columns):
        factors = [Factor.of(np.asfortranarray(each)).r for each in data.T]
        data = np.ascontiguousarray(np.array(factors).T)
    r = np.zeros((columns - 1, columns, width))
    kept = np.zeros((columns - 1, width), dtype=bool)
    room = stack.counts - stack.intercept
    for j in range(columns - 1):
        norm = _lengths(data[j : j + 1])[0]
        kept[j] = (norm > stack.floor[j]) & (room > 0)
        room = room - kept[j]
        r[j, j] = norm * kept[j]
        data[j] *= kept[j] / np.where(kept[j], norm, 1)
        if kept[j].any():
            r[j, j + 1 :] = np.einsum("ctg,tg->cg", data[j + 1 :], data[j])
            data[j + 1 :] -= r[j, j + 1 :, None] * data[j]
    return Orthogonal(data[:-1], r, kept, data[-1])


@dataclass(frozen=True, eq=False)
class GroupFits:
    """A row for each group."""

    coef: Floats  # one least-squares solution
    identified: Bools  # whether every solution agrees on the coefficient
    unit_variance: Floats  # the diagonal of the inverse of X'X
    resid_ss: Floats
    total_ss: Floats
    rank: Ints
    roots: Floats | None  # of the inverse of X'X, if they were asked for


def regress_groups(
    block: Floats,
    groups: Groups,
    weights: Floats | None,
    names: Floats,
    centre: bool,
    roots: bool = False,
) -> tuple[GroupFits, Floats]:
    """Fit each group, and also return one solution on [1 | X].

    ``names`` maps coefficients on [1 | X] to the ones reported.
    """
    shape = (groups.size, len(names))
    out = GroupFits(
        np.empty(shape),
        np.empty(shape, dtype=bool),
        np.empty(shape),
        np.empty(groups.size),
        np.empty(groups.size),
        np.empty(groups.size, dtype=np.intp),
        np.empty((*shape, block.shape[1])) if roots else None,
    )
    solution = np.empty((groups.size, block.shape[1]))
    for stack in stacks(block, groups, weights, centre):
        at, lengths = stack.members, _lengths(stack.data)
        out.total_ss[at] = lengths[-1] ** 2
        fit = orthogonalise(stack, keep_rows=False)
        out.resid_ss[at], out.rank[at] = fit.resid_ss, fit.kept.sum(axis=0) + centre
        solution[at], root, null, size = _solve(stack, fit, lengths)
        out.coef[at] = solution[at] @ names.T
        out.unit_variance[at] = np.square(names @ root).sum(axis=2)
        if out.roots is not None:
            out.roots[at] = names @ root
        moves = np.abs(names @ null) > _COLLINEAR * (np.abs(names) @ size)
        out.identified[at] = ~moves.any(axis=2)
    return out, solution


def _solve(
    stack: Stack, fit: Orthogonal, lengths: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return coefficients, a root of the bread, null vectors and their terms' sizes."""
    kept, slopes = fit.kept.T[:, None], len(fit.kept)
    r = fit.r.transpose(2, 0, 1)
    # With a unit pivot in a skipped column's place, that column of the inverse is the
    # combination of regressors that vanishes in the group.
    inverse = np.linalg.inv(r[:, :, :-1] + np.eye(slopes) * ~kept)
    real = (
        np.abs(inverse) * lengths[:-1].T[:, :, None] > 10 * stack.floor[:-1].T[:, None]
    )
    null = inverse * ~kept * (real | np.eye(slopes, dtype=bool))
    lift = np.concatenate(
        [-stack.means[:-1].T[:, None], np.broadcast_to(np.eye(slopes), inverse.shape)],
        axis=1,
    )
    root = lift @ (inverse * kept)
    coef = (root @ r[:, :, -1:])[:, :, 0]
    coef[:, 0] += stack.means[-1]
    level = np.zeros((len(r), slopes + 1, 1))
    level[:, 0, 0] = stack.intercept / np.linalg.norm(stack.root_weight, axis=0)
    whole = np.concatenate([level, root], axis=2)
    return coef, whole, lift @ null, np.abs(lift) @ np.abs(null)


def unrestricted_ss(
    block: Floats, groups: Groups, weights: Floats | None
) -> tuple[float, int]:
    """Return the total residual sum of squares and rank over the groups."""
    resid_ss, rank = 0.0, 0
    for stack in stacks(block, groups, weights, True):
        fit = orthogonalise(stack, keep_rows=False)
        resid_ss += float(fit.resid_ss.sum())
        rank += int(fit.kept.sum()) + len(stack.members)
    return resid_ss, rank
