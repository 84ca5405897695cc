"""Cross-tables of groups, dense or sparse as suits them, and their products."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from . import Floats, Ints
from .groups import Groups, chunks

Matrix = Any  # a dense or a sparse array

DENSE_LEVELS = 2500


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
    if not sparse.issparse(links):  # most dense tables are joined within two steps
        present = links != 0
        near = (present & present[present[:64].sum(axis=1).argmax()]).any(axis=1)
        if present.any(axis=0, where=near[:, None]).all():
            return np.zeros(links.shape[1], dtype=np.intp)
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
        size > DENSE_LEVELS or 50 * pairs_in(table) < rows * size**2
    ):
        return sparse.csr_array(table.T @ scale_rows(table, weight))
    total, root = np.zeros((size, size)), np.sqrt(weight)
    for part in chunks(rows, max(1024, (1 << 16) // size)):
        piece = dense(table[part]) * root[part, None]
        total += piece.T @ piece
    return total


def pairs_in(table: Matrix) -> float:
    """Count the products that a sparse table's overlap takes."""
    return float(np.square(np.diff(table.indptr).astype(float)).sum())


def side_by_side(tables: Sequence[Matrix]) -> Matrix:
    """Join tables that have the same rows."""
    if len(tables) == 1:
        return tables[0]
    return sparse.csr_array(sparse.hstack([sparse.csr_array(t) for t in tables]))


def overlaps(tables: Sequence[Matrix], weight: Floats) -> Matrix:
    """Return the `overlap` of tables side by side, each pair in its own best way."""
    if len(tables) == 1:
        return overlap(tables[0], weight)
    blocks = {(i, i): overlap(table, weight) for i, table in enumerate(tables)}
    for i, j in itertools.combinations(range(len(tables)), 2):
        a, b = (j, i) if sparse.issparse(tables[j]) else (i, j)
        blocks[a, b] = tables[a].T @ scale_rows(tables[b], weight)
        blocks[b, a] = blocks[a, b].T
    order = range(len(tables))
    if sum(table.shape[1] for table in tables) <= DENSE_LEVELS:
        return np.block([[dense(blocks[i, j]) for j in order] for i in order])
    return sparse.csr_array(
        sparse.bmat([[sparse.csr_array(blocks[i, j]) for j in order] for i in order])
    )
