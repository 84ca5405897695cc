"""Pesaran's CD test on a fit."""

from __future__ import annotations

import numpy as np

from ..errors import PanelError, warn
from ..inference.hypothesis import HypothesisTest
from ..inference.specification import cross_dependence
from .fit import Fit

CD_NAME, CD_NULL = "Pesaran CD test", "errors are uncorrelated across entities"


def cross_sectional(fit: Fit, strict: bool) -> HypothesisTest:
    """Test a fit's residuals. ``strict`` refuses time effects, not just warns."""
    fit.panel.require("time", "Pesaran's CD test")
    shard = fit.rows.only("Pesaran's CD test")
    keys = shard.sample.keys
    if not {"entity", "time"} <= keys.keys():
        raise PanelError(
            "Pesaran's CD test needs a residual for each row, not group means."
        )
    weights = shard.sample.weights
    sums = keys["time"].groups.sums(shard.unweighted[:, None], weights)
    if (
        "time" in fit.effects
        or fit.by == "time"
        or np.square(sums).sum() < 1e-14 * fit.resid_ss
    ):
        problem = (
            "Time effects or period dummies make the residuals sum to about zero in "
            "each period, so the CD statistic is biased downward and not standard "
            "normal."
        )
        if strict:
            raise PanelError(problem)
        warn(problem)
    total, pairs = cross_dependence(
        shard.unweighted, keys["entity"].groups, keys["time"].groups
    )
    if fit.resid_ss <= fit.panel.rounding_ss:
        return HypothesisTest(CD_NAME, CD_NULL, reason="the model fits exactly")
    if not pairs:
        return HypothesisTest(
            CD_NAME, CD_NULL, reason="no two entities share two periods"
        )
    return HypothesisTest(CD_NAME, CD_NULL, float(total / np.sqrt(pairs)))
