"""The columns that a fit left out, and what it estimates in their place."""

from __future__ import annotations

from itertools import compress
from typing import NamedTuple

import numpy as np

from ..algebra import Bools, Floats
from ..algebra.factor import STORED
from ..formula.coefficients import INSTRUMENT, Coefficient, asked_for, in_role
from ..sample.panel import Panel
from .blocks import pooled_factor
from .regression import Regression, pooled

# For each column left out, the combination of the kept ones that it equals once
# transformed. That is empty if the transformation left nothing of it.
Omitted = dict[Coefficient, dict[Coefficient, float]]


def omitted_columns(regression: Regression, estimated: Bools) -> Omitted:
    """Express each regressor that was left out by those that were kept."""
    columns, r = regression.layout.columns, regression.factor.r
    kept, norms = np.flatnonzero(estimated), regression.factor.norms
    basis = np.append(0, 1 + kept)
    scale = np.where(norms[basis] > 0, norms[basis], 1)
    found: Omitted = {}
    for j in np.flatnonzero(~estimated):
        if columns[j].role != INSTRUMENT:
            shares = np.linalg.lstsq(r[:, basis] / scale, r[:, 1 + j], rcond=1e-10)[0]
            real = np.abs(shares) > 10 * regression.noise[1 + j] + 1e-7 * norms[1 + j]
            pairs = zip(kept[real[1:]], (shares / scale)[1:][real[1:]], strict=True)
            found[columns[j]] = {columns[i]: float(share) for i, share in pairs}
    return found


class Relations(NamedTuple):
    """Combinations of a panel's columns that the fit could not tell from nothing."""

    columns: list[Coefficient]  # the one that each was found by leaving out
    weights: Floats  # over [X | y], a column for each
    constants: Floats  # its value in every row; NaN if it has one only net of effects


def relations(regression: Regression | None, kept: Bools, panel: Panel) -> Relations:
    """List those on which an answer may depend; without a regression, the exact ones.

    A stated reference is the user's own restriction, and a column that the effects
    absorb whole counts as part of them, so neither is among these.
    """
    empty = (panel.raw_norms[:-1] == 0) & np.array(
        [c.at_reference for c in panel.columns], bool
    )
    lost = (
        ~kept
        & ~in_role(panel.columns, INSTRUMENT)
        & (~asked_for(panel.columns, kept) | empty)
    )
    weights = np.eye(len(kept) + 1)[:, np.flatnonzero(lost)]
    if not lost.any():
        return Relations([], weights, np.empty(0))
    omitted = {
        c.name: equal
        for c, equal in omitted_columns(regression or pooled(panel), kept).items()
    }
    columns = list(compress(panel.columns, lost))
    for m, each in enumerate(columns):
        for other, share in omitted[each.name].items():
            weights[panel.terms.index(other.name), m] = -share
    spread = np.linalg.norm(pooled_factor(panel).r[:, 1:] @ weights, axis=0)
    exact = spread <= STORED * panel.raw_norms @ np.abs(weights)
    real = exact | (np.count_nonzero(weights, axis=0) > 1)
    constants = np.where(exact, panel.centre @ weights, np.nan)
    return Relations(list(compress(columns, real)), weights[:, real], constants[real])


def departs(values: Floats, expected: Floats, weights: Floats, panel: Panel) -> Bools:
    """Mark where combinations differ from what is expected, by more than rounding."""
    typical = panel.raw_norms @ np.abs(weights) / np.sqrt(panel.nobs)
    return np.asarray(np.abs(values - expected) > 1e-6 * typical)
