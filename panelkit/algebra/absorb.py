"""Absorbing several sets of fixed effects.

One factor, the major, is swept out by group means. With D the dummies of the other
factors and M that sweep, their effects g solve (D'MD) g = D'Mz. D'MD is the Schur
complement: it has a row for each minor level, however many rows the data have.

A small complement is factorised densely. A large one is solved by conjugate gradients,
preconditioned by its sparse factor when its graph is thin (where the diagonal would
need thousands of steps), and by its diagonal when its graph is well mixed (where the
factor would fill in).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..errors import PanelError
from . import Bools, Floats, Ints
from .groups import Groups, chunks

Matrix = Any  # a dense or a sparse array

DENSE_LEVELS = 2500
_FACTOR_FLOPS = 2e10
_TOLERANCE = 1e-11
_MAX_STEPS = 20_000
# Shares of a column that each method may leave behind when the column is absorbed.
DIRECT_ERROR, _ITERATIVE_ERROR = 1e-8, 1e-7


def dense(matrix: Matrix) -> Floats:
    """Return a matrix of either kind as an ndarray."""
    array: Floats = matrix.toarray() if sparse.issparse(matrix) else matrix
    return array


def crosstab(rows: Groups, columns: Groups, weights: Floats | None) -> Matrix:
    """Total weight of each pair of groups; dense if most pairs occur."""
    shape, n = (rows.size, columns.size), len(rows.codes)
    if shape[0] * shape[1] <= 3 * n + 10_000 and shape[1] <= DENSE_LEVELS:
        table = np.full(shape, 0.0)  # np.zeros would fault each page twice
        cells = rows.codes * columns.size
        cells += columns.codes
        np.add.at(table.reshape(-1), cells, 1.0 if weights is None else weights)
        return table
    data = np.ones(n) if weights is None else weights
    return sparse.csr_array((data, (rows.codes, columns.codes)), shape=shape)


def scale_rows(matrix: Matrix, by: Floats) -> Matrix:
    """Multiply each row of a matrix of either kind."""
    if sparse.issparse(matrix):
        return sparse.diags_array(by) @ matrix
    return matrix * by[:, None]


def connected(links: Matrix) -> Ints:
    """Label the columns of a cross-table that its rows connect."""
    if not sparse.issparse(links) and links.all(axis=1).any():
        return np.zeros(links.shape[1], dtype=np.intp)  # one full row joins them all
    from scipy.sparse.csgraph import connected_components

    rows, columns = links.shape
    table = sparse.csr_array(links)
    starts = np.concatenate([table.indptr, np.full(columns, table.indptr[-1])])
    index = np.int32 if table.nnz + rows + columns < 2**31 else np.int64
    parts = (table.data, (table.indices + rows).astype(index), starts.astype(index))
    graph = sparse.csr_array(parts, shape=(rows + columns,) * 2)
    labels = connected_components(graph, directed=False)[1][rows:]
    return np.unique(labels, return_inverse=True)[1]


def overlap(table: Matrix, weight: Floats) -> Matrix:
    """Return C' diag(weight) C, by dense products unless C is thin."""
    rows, size = table.shape
    if sparse.issparse(table) and (
        size > DENSE_LEVELS or 50 * _pairs(table) < rows * size**2
    ):
        return sparse.csr_array(table.T @ scale_rows(table, weight))
    total, root = np.zeros((size, size)), np.sqrt(weight)
    for part in chunks(rows, max(1024, (1 << 16) // size)):
        piece = dense(table[part]) * root[part, None]
        total += piece.T @ piece
    return total


def _pairs(table: Matrix) -> float:
    return float(np.square(np.diff(table.indptr).astype(float)).sum())


@dataclass(frozen=True, eq=False)
class _Unformed:
    """A complement too full to store, kept as the two terms that define it."""

    gram: Matrix
    links: Matrix

    def __matmul__(self, vectors: Floats) -> Floats:
        product: Floats = self.gram @ vectors - self.links.T @ (self.links @ vectors)
        return product

    def diagonal(self) -> Floats:
        diagonal: Floats = self.gram.diagonal() - (self.links**2).sum(axis=0)
        return diagonal


@dataclass(frozen=True, eq=False)
class Schur:
    """The equations for the minor effects. Those of disjoint major groups add up."""

    spans: tuple[slice, ...]  # each minor factor's levels
    gram: Matrix  # D'D
    matrix: Matrix  # D'MD
    rhs: Floats  # D'Mz
    squares: Floats  # z'Mz, which the tolerance is a share of

    @classmethod
    def of(
        cls,
        block: Floats,
        table: Matrix,
        major_weight: Floats,
        minors: list[Groups],
        weights: Floats | None,
        squares: Floats,
    ) -> Schur:
        """Set up for a block already swept of the major factor."""
        edges = np.cumsum([0, *(minor.size for minor in minors)])
        gram = _dummy_gram(minors, weights)
        crowded = sparse.issparse(table) and _pairs(table) > 30 * len(block)
        if crowded and edges[-1] > DENSE_LEVELS:
            matrix: Matrix = _Unformed(gram, scale_rows(table, major_weight**-0.5))
        else:
            matrix = gram - overlap(table, 1 / major_weight)
        rhs = np.vstack([minor.sums(block, weights) for minor in minors])
        spans = tuple(slice(*edge) for edge in pairwise(edges))
        return cls(spans, gram, matrix, rhs, squares)

    def __add__(self, other: Schur) -> Schur:
        return Schur(
            self.spans,
            self.gram + other.gram,
            self.matrix + other.matrix,
            self.rhs + other.rhs,
            self.squares + other.squares,
        )

    def _components(self, factor: int) -> Ints:
        """Label a factor's levels by its finest components with an earlier one."""
        span = self.spans[factor]
        partners = [self.gram[earlier][:, span] for earlier in self.spans[:factor]]
        if isinstance(self.matrix, _Unformed):
            partners.append(self.matrix.links[:, span])
        else:
            own = self.matrix[span][:, span]
            size = own.shape[0]
            partners.append(
                own + (sparse.identity if sparse.issparse(own) else np.eye)(size)
            )
        return max(map(connected, partners), key=lambda labels: int(labels.max()))

    def solve(self) -> MinorEffects:
        """Find the minor effects of every column.

        Each connected component of two factors makes one level redundant. Counting
        them by pairs is exact for two factors. For more it can overstate the rank,
        which only a dense factorisation corrects.
        """
        weight = self.gram.diagonal()
        labels = [self._components(j) for j in range(len(self.spans))]
        free = np.ones(len(weight), dtype=bool)
        for span, label in zip(self.spans, labels, strict=True):
            order = np.argsort(-weight[span], kind="stable")
            free[span][order[np.unique(label[order], return_index=True)[1]]] = False
        values, found = self._solve_for(free)
        exact = len(labels) == 1 or found is not None
        rank = int(free.sum()) if len(labels) == 1 or found is None else found
        error = _ITERATIVE_ERROR if found is None else DIRECT_ERROR
        if len(labels) == 1:  # centred, so that the level held at zero does not show
            parts = Groups(labels[0], int(labels[0].max()) + 1)
            values -= (parts.sums(values, weight) / parts.totals(weight)[:, None])[
                parts.codes
            ]
        noise = error * np.sqrt(self.squares)
        adds = tuple(bool(free[span].any()) for span in self.spans)
        return MinorEffects(self.spans, values, weight, rank, exact, adds, noise)

    def _solve_for(self, free: Bools) -> tuple[Floats, int | None]:
        """Return the effects, and their rank if the method finds it."""
        scale = free / np.sqrt(self.gram.diagonal())
        rhs = self.rhs * scale[:, None]
        if len(free) <= DENSE_LEVELS:
            scaled = dense(self.matrix) * scale * scale[:, None]
            solution, rank = _solve_dense(scaled, rhs)
        else:
            solution = _conjugate_gradients(
                lambda v: scale[:, None] * (self.matrix @ (scale[:, None] * v)),
                _preconditioner(self.matrix, scale),
                rhs,
                _TOLERANCE**2 * self.squares,
            )
            return solution * scale[:, None], None
        return solution * scale[:, None], rank


@dataclass(frozen=True, eq=False)
class MinorEffects:
    """The solution of a `Schur` system."""

    spans: tuple[slice, ...]
    values: Floats
    weight: Floats
    rank: int
    exact: bool  # or else the rank may be overstated
    adds: tuple[bool, ...]  # whether each factor has a level that is not redundant
    noise: Floats  # what may remain of each column that the effects absorb


def incidence(major: Groups, minors: list[Groups], weights: Floats | None) -> Matrix:
    """Cross-tabulate the major factor with all minor levels side by side."""
    tables = [crosstab(major, minor, weights) for minor in minors]
    if len(tables) == 1:
        return tables[0]
    return sparse.csr_array(sparse.hstack([sparse.csr_array(t) for t in tables]))


def _dummy_gram(minors: list[Groups], weights: Floats | None) -> Matrix:
    diagonal = sparse.diags_array(np.concatenate([m.totals(weights) for m in minors]))
    if len(minors) == 1:
        return sparse.csr_array(diagonal)
    upper = [
        [
            sparse.csr_array(crosstab(a, b, weights) if i < j else (a.size, b.size))
            for j, b in enumerate(minors)
        ]
        for i, a in enumerate(minors)
    ]
    above = sparse.bmat(upper)
    return sparse.csr_array(diagonal + above + above.T)


def pivoted_root(matrix: Floats) -> tuple[Floats, Ints]:
    """Factorise the independent part of a Gram matrix of columns no longer than one."""
    root, pivots, rank, _ = linalg.lapack.dpstrf(matrix, tol=1e-11)
    rank *= bool(matrix.diagonal().max(initial=0) > 1e-11)
    return np.triu(root[:rank, :rank]), pivots[:rank] - 1


def _solve_dense(matrix: Floats, rhs: Floats) -> tuple[Floats, int]:
    # Pivoting finds the redundancies that no pair of factors shows.
    root, kept = pivoted_root(matrix)
    solution = np.zeros_like(rhs)
    if len(kept):
        solution[kept] = linalg.lapack.dpotrs(root, rhs[kept])[0]
    return solution, len(kept)


def _preconditioner(matrix: Matrix, scale: Floats) -> Callable[[Floats], Floats]:
    ridge = np.where(scale > 0, 1e-9, 1.0)  # keeps hidden redundancies invertible
    if isinstance(matrix, _Unformed) or _factor_flops(matrix) > _FACTOR_FLOPS:
        diagonal = (matrix.diagonal() * scale**2 + ridge)[:, None]
        return lambda residual: residual / diagonal
    from scipy.sparse.linalg import splu

    scaled = scale_rows(scale_rows(matrix, scale).T, scale) + sparse.diags_array(ridge)
    scaled = sparse.csc_array(scaled)
    scaled.indices = scaled.indices.astype(np.int32)
    scaled.indptr = scaled.indptr.astype(np.int32)
    solver: Callable[[Floats], Floats] = splu(
        scaled,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    ).solve
    return solver


def _factor_flops(matrix: Matrix) -> float:
    """Bound the cost of a factor by the envelope of a banded ordering."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    size = matrix.shape[0]
    # Levels linked to most others, such as years, go last and cost a column each.
    ordinary = np.diff(matrix.indptr) <= 10 * np.sqrt(size)
    graph = sparse.csr_array(matrix[ordinary][:, ordinary])
    graph = graph + sparse.csr_array(sparse.identity(graph.shape[0]))
    if not graph.nnz:
        return float(size) ** 3 / 3
    place = np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True))
    reach = place - np.minimum.reduceat(place[graph.indices], graph.indptr[:-1])
    return float(np.square(reach + float(size - len(place))).sum())


def _conjugate_gradients(
    times: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    rhs: Floats,
    goal: Floats,
) -> Floats:
    """Solve for all columns together; each stops once its residual meets its goal."""
    solution = np.zeros_like(rhs)
    live = np.arange(rhs.shape[1])
    residual, direction, previous = rhs, np.zeros_like(rhs), np.ones(len(live))
    for _ in range(_MAX_STEPS):
        unmet = ~(np.einsum("ij,ij->j", residual, residual) <= goal[live])
        if not unmet.any():
            return solution
        if not unmet.all():
            live, previous = live[unmet], previous[unmet]
            residual, direction = residual[:, unmet], direction[:, unmet]
        step = precondition(residual)
        energy = np.einsum("ij,ij->j", residual, step)
        direction = step + energy / previous * direction
        image = times(direction)
        length = energy / np.einsum("ij,ij->j", direction, image)
        if not np.isfinite(length).all():
            break
        solution[:, live] += length * direction
        residual, previous = residual - length * image, energy
    raise PanelError(
        "Absorbing the fixed effects did not converge, so there is no estimate. The "
        "groups are very weakly linked or the weights very uneven: try "
        "singletons=False, or keep the largest connected set."
    )
