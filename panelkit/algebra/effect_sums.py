"""The variance of sums of estimated fixed effects, under errors of unit variance."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from . import Floats, Ints
from .absorb import Schur, incidence, pivoted_root
from .crosstabs import dense, scale_rows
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
    table, nothing = incidence(major, minors, weights), np.empty((len(major.codes), 0))
    schur = Schur.of(nothing, table, weight, minors, weights, np.empty(0))
    scale = schur.gram.diagonal() ** -0.5
    root, kept = pivoted_root(dense(schur.matrix) * scale * scale[:, None])
    shares = scale_rows(table, 1 / weight)
    for part in chunks(len(variances) * bool(len(kept)), 2048):
        gap = -dense(shares[places[0][part]])
        for span, codes in zip(schur.spans, places[1:], strict=True):
            gap[np.arange(len(gap)), span.start + codes[part]] += 1
        solved = linalg.solve_triangular(root, (gap * scale)[:, kept].T, trans="T")
        variances[part] += np.square(solved).sum(axis=0)
    return variances
