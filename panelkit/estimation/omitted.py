"""The columns that a fit left out, and what it estimates in their place."""

from __future__ import annotations

import numpy as np

from ..formula.coefficients import INSTRUMENT, Coefficient
from .regression import Regression
from .solver import Solution

# For each column left out, the combination of the kept ones that it equals once
# transformed. That is empty if the transformation left nothing of it.
Omitted = dict[Coefficient, dict[Coefficient, float]]


def omitted_columns(regression: Regression, solution: Solution) -> Omitted:
    """Express each regressor that was left out by those that were kept."""
    columns, r = regression.layout.columns, regression.factor.r
    kept, norms = np.flatnonzero(solution.kept), regression.factor.norms
    basis = np.append(0, 1 + kept)
    scale = np.where(norms[basis] > 0, norms[basis], 1)
    found: Omitted = {}
    for j in np.flatnonzero(~solution.kept):
        if columns[j].role != INSTRUMENT:
            shares = np.linalg.lstsq(r[:, basis] / scale, r[:, 1 + j], rcond=1e-10)[0]
            real = np.abs(shares) > 10 * regression.noise[1 + j] + 1e-7 * norms[1 + j]
            pairs = zip(kept[real[1:]], (shares / scale)[1:][real[1:]], strict=True)
            found[columns[j]] = {columns[i]: float(share) for i, share in pairs}
    return found
