"""Wald tests of whether a system's entities can be pooled."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..algebra import Floats
from ..algebra.restrictions import Restrictions
from ..estimation.layout import panel_layout, slope_rules
from ..inference.hypothesis import HypothesisTest
from ..inference.system_fit import SystemFit
from ..inference.wald import wald, zeros
from ..report.content import plain
from ..sample.systems import stacked
from .poolability import HYPOTHESES, NULLS, Poolability, unavailable

_PERIODS_EACH = 20  # with 8 periods an equation, a test at 5% still rejects 16%


def equal_across(equations: int, rules: Floats) -> Restrictions:
    """Rules that some combinations of an equation's coefficients agree in all."""
    differences = np.eye(equations)[1:] - np.eye(equations)[0]
    return zeros(
        np.einsum("me,rk->rmek", differences, rules).reshape(
            -1, equations * rules.shape[1]
        )
    )


def poolability_by_wald(fit: SystemFit) -> Poolability:
    """Test equality across a system with one equation an entity."""
    system, coef = fit.system, fit.solution.coef
    if system.entities is None:
        return unavailable("the equations are not one for each entity")
    group, size = str(system.entities.name), len(system.entities)
    if size < 2:
        return unavailable(f"there is only one {group}", group)
    layouts = [stage.solution.layout for stage in fit.solution.stages]
    if any(each.names != layouts[0].names for each in layouts):
        return unavailable("the equations have different regressors", group)
    common = panel_layout(stacked(system))

    def test(which: int, rules: Floats) -> HypothesisTest:
        name, null = plain(HYPOTHESES[which]), NULLS[which]
        return wald(equal_across(size, rules), coef, fit.covariance, name, null)

    h_beta, h_gamma = test(0, slope_rules(common)), test(2, np.eye(len(common.names)))
    heading = f"Poolability across {group} (Wald tests)"
    tests = (h_beta, _beyond(h_beta, h_gamma), h_gamma)
    return Poolability(*tests, group, heading, _premise(fit), _doubt(fit))


def _beyond(slopes: HypothesisTest, both: HypothesisTest) -> HypothesisTest:
    """What equal intercepts add to the joint statistic, once the slopes are equal."""
    test = replace(both, name=plain(HYPOTHESES[1]), null=NULLS[1])
    if both.df is None or slopes.df is None:
        return test  # it fails as the joint test does, or the slopes are equal already
    if both.df == slopes.df:
        return HypothesisTest(
            test.name, test.null, reason="the null holds by construction"
        )
    return replace(test, stat=max(both.stat - slopes.stat, 0), df=both.df - slopes.df)


def _premise(fit: SystemFit) -> str:
    if fit.plan.sigma is not None:
        return "the given error covariance"
    across = "" if fit.plan.full_cov else " and across equations"
    return f"errors that are independent over time{across}"


def _doubt(fit: SystemFit) -> str:
    """Say why the tests give no verdict, unless their p-values can be trusted."""
    periods, size = len(fit.system.index), len(fit.system.equations)
    if fit.covariance.name != "unadjusted":
        return (
            "Wald tests of many restrictions under a robust covariance reject far too "
            "often, so they give no verdict. See pk.diagnose."
        )
    if fit.plan.sigma is None and periods < _PERIODS_EACH * size:
        return (
            f"With {periods:,} periods for {size:,} equations these Wald tests reject "
            "far too often, so they give no verdict. See pk.diagnose."
        )
    return ""
