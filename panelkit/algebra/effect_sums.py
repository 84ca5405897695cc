"""The variance of sums of estimated fixed effects, under errors of unit variance."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from . import Floats, Ints
from .absorb import Schur, Tallies, pivoted_root
from .crosstabs import crosstab, dense, scale_rows, side_by_side
from .groups import Groups, chunks


def sum_variances(
    groups: list[Groups], weights: Floats | None, places: list[Ints]
) -> Floats:
    """Return d'(D'WD)^-d for rows d with one level of each factor, the major first."""
    major, *minors = groups
    weight = major.totals(weights)
    variances: Floats = 1 / weight[places[0]]
    if not minors:
        return variances
    tables = [crosstab(major, minor, weights) for minor in minors]
    nothing = np.empty((len(major.codes), 0))
    schur = Schur.of(Tallies.of(nothing, tables, minors, weights), weight, formed=True)
    scale = schur.gram.diagonal() ** -0.5
    root, kept = pivoted_root(schur.matrix.as_dense() * scale * scale[:, None])
    shares = scale_rows(side_by_side(tables), 1 / weight)
    for part in chunks(len(variances) * bool(len(kept)), 2048):
        gap = -dense(shares[places[0][part]])
        for span, codes in zip(schur.spans, places[1:], strict=True):
            gap[np.arange(len(gap)), span.start + codes[part]] += 1
        solved = linalg.solve_triangular(root, (gap * scale)[:, kept].T, trans="T")
        variances[part] += np.square(solved).sum(axis=0)
    return variances
