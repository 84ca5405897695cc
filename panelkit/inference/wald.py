"""Wald's test of linear restrictions."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..algebra import Floats
from ..algebra.factor import Factor, independent
from ..algebra.restrictions import Restrictions
from .covariance import Covariance
from .hypothesis import HypothesisTest

ALL_ZERO = "all coefficients but the constant are zero"


def wald(
    rules: Restrictions,
    coef: Floats,
    covariance: Covariance,
    name: str,
    null: str,
    df_denom: int | None = None,
) -> HypothesisTest:
    """Test restrictions by chi-squared, or by F if ``df_denom`` is given.

    Restrictions that the estimate was constrained to meet are not counted.
    """
    loads, gap = rules.matrix @ covariance.root, rules.matrix @ coef - rules.value
    noise = 1e-12 * np.abs(rules.matrix) @ np.linalg.norm(covariance.root, axis=1)
    free = independent(Factor.of_short(loads.T).r, noise)
    q, r = np.linalg.qr(loads[free].T)
    distance = (
        linalg.solve_triangular(r, gap[free], trans="T") if free.any() else gap[free]
    )
    size = np.abs(rules.matrix) @ np.abs(coef) + np.abs(rules.value)
    unmet = np.abs(gap - loads @ q @ distance) > 1e-8 * size + 1e4 * noise
    values, vectors = np.linalg.eigh(q.T @ covariance.meat @ q)
    floor = max(1e-11 * values.max(initial=0), covariance.negligible)
    count, rank = int(free.sum()), int((values > floor).sum())
    reason = None
    if unmet.any():
        reason = "it restricts a combination of coefficients that has no variance"
    elif not count:
        reason = (
            "the null holds by construction" if len(gap) else "there is nothing to test"
        )
    elif rank < count:
        reason = (
            f"the covariance has rank {rank} in these directions, too low for {count} "
            "restrictions; there may be too few clusters or periods"
        )
    if reason:
        return HypothesisTest(name, null, reason=reason)
    stat = float(np.square(vectors.T @ distance) @ (1 / values))
    return HypothesisTest(
        name, null, stat if df_denom is None else stat / count, count, df_denom
    )


def zeros(matrix: Floats) -> Restrictions:
    """The rules that each row's combination is zero."""
    return Restrictions(matrix, np.zeros(len(matrix)), ("",) * len(matrix))
