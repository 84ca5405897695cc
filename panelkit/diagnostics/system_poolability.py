"""Wald tests of whether a system's entities can be pooled."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..algebra.restrictions import Restrictions
from ..inference.hypothesis import HypothesisTest
from ..inference.system_fit import SystemFit
from ..inference.wald import wald, zeros
from ..report.content import plain
from .poolability import HYPOTHESES, NULLS, Poolability, unavailable


def _equal_across(equations: int, width: int, columns: range) -> Restrictions:
    """Rules that each of some columns has one coefficient in all equations."""
    rules = np.zeros((len(columns), equations - 1, equations, width))
    for rule, column in zip(rules, columns, strict=True):
        rule[:, 0, column] = -1
        rule[np.arange(equations - 1), np.arange(1, equations), column] = 1
    return zeros(rules.reshape(-1, equations * width))


def poolability_by_wald(fit: SystemFit) -> Poolability:
    """Test equality across a system with one equation an entity."""
    system, coef = fit.system, fit.solution.coef
    if system.entities is None:
        return unavailable("the equations are not one for each entity")
    group, size = str(system.entities.name), len(system.entities)
    if size < 2:
        return unavailable(f"there is only one {group}", group)
    width, first = len(coef) // size, int(system.equations[0].recipe.formula.intercept)

    def test(which: int, columns: range) -> HypothesisTest:
        rules = _equal_across(size, width, columns)
        return wald(rules, coef, fit.covariance, plain(HYPOTHESES[which]), NULLS[which])

    h_beta, h_gamma = test(0, range(first, width)), test(2, range(width))
    heading = f"Poolability across {group} (Wald tests)"
    h_alpha = _beyond(h_beta, h_gamma)
    return Poolability(h_beta, h_alpha, h_gamma, group, heading, _premise(fit, group))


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


def _premise(fit: SystemFit, group: str) -> str:
    origin = "estimated" if fit.plan.sigma is None else "given"
    basis = f"under the {origin} error covariance"
    if fit.covariance.name != "unadjusted":
        basis = "with the fit's covariance"
    more = " and correlation with the others" if fit.plan.full_cov else ""
    return (
        f"These are Wald tests {basis}, so they allow each {group} its own "
        f"variance{more}."
    )
