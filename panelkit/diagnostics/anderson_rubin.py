"""Anderson and Rubin's test and confidence set, which hold with weak instruments."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy import linalg

from ..algebra import Floats
from ..errors import PanelError, listing
from ..inference.hypothesis import HypothesisTest
from .instruments import Stages


def anderson_rubin_test(stages: Stages, names: list[str], value: Any) -> HypothesisTest:
    """Test that the endogenous columns have some coefficients."""
    try:
        if isinstance(value, Mapping | pd.Series) and len(value) == len(names):
            value = [value[name] for name in names]
        values = np.broadcast_to(np.array(value, dtype=float), len(names))
    except (KeyError, TypeError, ValueError):
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise PanelError(
            f"value must be one number, or one for each of {listing(names)}."
        )
    null = ", ".join(f"{n} = {v:g}" for n, v in zip(names, values, strict=True))
    response = stages.response - stages.endogenous @ values
    return stages.f_test(
        stages.instruments, response, stages.excluded, "Anderson-Rubin test", null
    )


def anderson_rubin_set(stages: Stages, alpha: float) -> pd.DataFrame:
    """Return the intervals of the one coefficient's values that the test accepts.

    The instruments' coefficients p are linear in that value and their covariance V is
    quadratic, so the ends are roots of det(critical V - pp'), an eigenproblem.
    """
    if stages.endogenous.shape[1] != 1:
        raise PanelError(
            "anderson_rubin_set is for one endogenous column. For several, test values "
            "with anderson_rubin([...])."
        )
    solution, z, count = stages.estimation.solution, stages.instruments, stages.excluded
    assert solution.stages is not None
    w, residual = stages.endogenous[:, 0], solution.stages.fit.residual
    origin, included = float(-residual @ w), z[:, : stages.exogenous]
    unit = np.sqrt(solution.resid_ss) / np.linalg.norm(
        stages.r @ stages.left(w, included)
    )
    # A value of origin + unit * t leaves residual - t * step.
    step, own = unit * w, slice(stages.exogenous, None)
    fits = [
        stages.regress(z, each, repairs=False)
        for each in (residual, step, residual - step)
    ]
    (p0, p1, _), (v0, v2, both) = (
        [c[own] for c, _ in fits],
        [v.meat[own, own] for _, v in fits],
    )
    v1, bound = (
        both - v0 - v2,
        count * scipy.special.fdtri(count, fits[0][1].df, 1 - alpha),
    )

    def accepts(t: float) -> bool:
        values, vectors = np.linalg.eigh(v0 + t * v1 + t * t * v2)
        if values[0] <= 1e-11 * values[-1]:
            raise PanelError(
                "The Anderson-Rubin set is not defined: the instruments' covariance is "
                "not positive definite. Use fewer instruments, or one-way clusters."
            )
        return bool((vectors.T @ (p0 - t * p1)) ** 2 @ (1 / values) <= bound)

    cross = np.outer(p0, p1)
    roots = _roots(
        bound * v0 - np.outer(p0, p0),
        bound * v1 + cross + cross.T,
        bound * v2 - np.outer(p1, p1),
    )
    points = np.concatenate(
        [
            roots[:1] - 1 - abs(roots[:1]),
            (roots[1:] + roots[:-1]) / 2,
            roots[-1:] + 1 + abs(roots[-1:]),
        ]
    )
    changes = np.diff([0, *map(accepts, points), 0])
    edges = origin + unit * np.array([-np.inf, *roots, np.inf])
    _require_agreement(stages, edges[changes != 0], alpha)
    return pd.DataFrame({"lower": edges[changes > 0], "upper": edges[changes < 0]})


def _require_agreement(stages: Stages, ends: Floats, alpha: float) -> None:
    """Refuse a set at whose ends the test mends a multiway covariance, and differs."""
    if len(stages.estimation.regression.panel.clusters) < 2:
        return
    for end in ends[np.isfinite(ends)]:
        if not abs(anderson_rubin_test(stages, [""], end).pval - alpha) < 1e-6:
            raise PanelError(
                "The Anderson-Rubin set is not available: near its ends the multiway "
                "covariance is not positive definite. Test values with "
                "anderson_rubin(), or use one-way clusters."
            )


def _roots(constant: Floats, linear: Floats, square: Floats) -> Floats:
    """List points that include the real roots of a quadratic matrix polynomial."""
    scale = max(np.abs(each).max() for each in (constant, linear, square)) or 1.0
    one, zero = scale * np.eye(len(constant)), np.zeros_like(constant)
    left, right = (
        np.block([[zero, one], [-constant, -linear]]),
        np.block([[one, zero], [zero, square]]),
    )
    with np.errstate(all="ignore"):
        roots = linalg.eigvals(left, right).real
    return np.unique(np.append(roots[np.abs(roots) < 1e12], 0.0))
