"""Tests and measures that concern a system as a whole."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..algebra.restrictions import Restrictions
from ..algebra.systems import SingularError, inverse_root
from ..inference.hypothesis import HypothesisTest
from ..inference.linear import wald, zeros
from ..inference.poolability import NULLS, SYMBOLS, Poolability, unavailable
from ..report.content import plain
from .equation import SystemFit
from .estimates import ratio

_NULL = "the equations' errors are uncorrelated"


def diagonal_test(products: Floats, rows: int, by_likelihood: bool) -> HypothesisTest:
    """Test that residuals with these cross-products are uncorrelated."""
    test = HypothesisTest(
        "Likelihood-ratio test" if by_likelihood else "Breusch-Pagan test", _NULL
    )
    size, lengths = len(products), np.sqrt(np.abs(products.diagonal()))
    if size < 2 or not lengths.all():
        return replace(
            test,
            reason="there is only one equation"
            if size < 2
            else "an equation fits exactly",
        )
    correlation = products / lengths / lengths[:, None]
    stat = np.square(np.tril(correlation, -1)).sum()
    if by_likelihood:
        try:
            stat = 2 * np.log(inverse_root(correlation).diagonal()).sum()
        except SingularError:
            return replace(test, reason="the residual covariance is singular")
    return replace(test, stat=float(rows * stat), df=size * (size - 1) // 2)


def system_rsquared(fit: SystemFit, errors: Floats, by_equation: Floats) -> pd.Series:
    """Compare the fit with that of a constant in each equation, in four ways."""
    solution = fit.solution
    samples = [equation.sample for equation in fit.system.equations]
    rows, scale = len(solution.resids), solution.scale
    roots = np.array(
        [np.ones(rows) if s.weights is None else np.sqrt(s.weights) for s in samples]
    ).T
    responses = np.array([sample.block[:, -1] for sample in samples]).T / scale
    responses = roots * (responses - responses.mean(axis=0))
    weight = solution.weight if fit.plan.gls else np.eye(len(scale))
    means = np.linalg.solve(
        weight * (roots.T @ roots), (weight * (roots.T @ responses)).sum(axis=1)
    )
    null = responses - roots * means
    resids = roots * errors / scale
    totals = np.square(null * scale).sum(axis=0)
    freedom = np.sqrt(
        [rows - fit.plan.debiased * stage.solution.rank for stage in solution.stages]
    )
    out = dict.fromkeys(["mcelroy", "berndt"], np.nan)
    try:
        half = inverse_root(solution.sigma)
        out["mcelroy"] = 1 - ratio(
            np.square(resids @ half).sum(), np.square(null @ half).sum()
        )
        spread = inverse_root(null.T @ null / freedom / freedom[:, None])
        out["berndt"] = 1 - np.prod(spread.diagonal() / half.diagonal()) ** 2
    except SingularError:
        pass
    out["judge"] = 1 - ratio(np.square(resids * scale).sum(), totals.sum())
    out["dhrymes"] = ratio(np.nansum(by_equation * totals), totals.sum())
    return pd.Series(out)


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
        return wald(rules, coef, fit.covariance, plain(SYMBOLS[which]), NULLS[which])

    h_beta, h_gamma = test(0, range(first, width)), test(2, range(width))
    heading = f"Poolability across {group} (Wald tests)"
    h_alpha = _beyond(h_beta, h_gamma)
    return Poolability(h_beta, h_alpha, h_gamma, group, heading, _premise(fit, group))


def _beyond(slopes: HypothesisTest, both: HypothesisTest) -> HypothesisTest:
    """What equal intercepts add to the joint statistic, once the slopes are equal."""
    test = replace(both, name=plain(SYMBOLS[1]), null=NULLS[1])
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
