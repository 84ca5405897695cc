"""Tests that say which model to use."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from .algebra import Floats
from .algebra.factor import Factor, least_squares
from .diagnostics import hausman as contrasts
from .diagnostics.dependence import cross_sectional
from .diagnostics.effects import effect_score
from .diagnostics.poolability import Poolability, assess
from .diagnostics.serial import serial_statistic
from .errors import PanelError, flag, listing, one_of
from .estimation.decomposition import decompose
from .estimation.differences import differenced, earlier_rows
from .estimation.regression import centred
from .estimation.within import fit_within
from .frame.keys import EFFECTS
from .inference.fit import Fit
from .inference.hypothesis import HypothesisTest
from .models.within import PanelOLS
from .results.average import AverageResults
from .results.fixed import FixedEffectsResults
from .results.random import RandomEffectsResults
from .results.single import PanelResults
from .sample.panel import Panel


def poolability(
    formula: str,
    data: Any,
    by: str = "entity",
    *,
    entity: Hashable | None = None,
    time: Hashable | None = None,
    **options: Any,
) -> Poolability:
    """Test whether entities, or periods, share slopes and intercepts.

    Parameters
    ----------
    formula : str
        If it names other effects than those of ``by``, they stay in all three models.
    data : DataFrame
        A long panel.
    by : {"entity", "time"}
        Whose coefficients to compare.
    entity, time, **options
        As in `PanelOLS.from_formula`.

    Returns
    -------
    Poolability

    Examples
    --------
    >>> tests = pk.poolability("inv ~ value + capital", pk.datasets.load("grunfeld"))
    >>> print(tests.h_beta.dist_name, round(tests.h_beta.stat, 2))
    F(18, 170) 5.78
    """
    key = one_of("by", by, ("entity", "time"))
    panel = PanelOLS.from_formula(
        formula, data, entity=entity, time=time, **options
    )._panel
    panel.require(key, "by='time'")
    return assess(
        panel, key, [e.key for e in panel.recipe.effects], lambda: decompose(panel, key)
    )


def hausman(
    fe: FixedEffectsResults, re: RandomEffectsResults, robust: bool = False
) -> HypothesisTest:
    """Test random against fixed effects.

    Parameters
    ----------
    fe, re : results
        Of `PanelOLS` and `RandomEffects`, with the same effects, regressors and sample.
        ``re`` may also have regressors that the fixed effects would absorb.
    robust : bool
        Use the auxiliary regression with clustered errors, which holds under
        heteroskedasticity and serial correlation. The classical form needs both fits to
        have the unadjusted covariance.

    Returns
    -------
    HypothesisTest
        A rejection favours fixed effects.
    """
    if not (
        isinstance(fe, FixedEffectsResults) and isinstance(re, RandomEffectsResults)
    ):
        raise PanelError(
            "hausman takes a fixed-effects fit, then a random-effects fit."
        )
    contrasts.require_same_sample(fe._fit, re._fit)
    contrasts.require_same_model(fe._fit, re._fit)
    if flag("robust", robust):
        return contrasts.augmented(re._fit, re._errors.components)
    return contrasts.contrast(fe._fit, re._fit)[0]


def _single(results: object, test: str) -> Fit:
    if not isinstance(results, PanelResults):
        raise PanelError(
            f"{test} takes the results of a single-equation panel model with common "
            "slopes."
        )
    results._fit.panel.shards.only(test)
    return results._fit


def _unweighted(results: object, test: str) -> Fit:
    fit = _single(results, test)
    if fit.panel.weighted:
        raise PanelError(
            f"{test} is not defined for a weighted fit. Refit without weights."
        )
    if isinstance(results, AverageResults):
        raise PanelError(
            f"{test} assumes common slopes. Pass a pooled, fixed- or random-effects "
            "fit."
        )
    return fit


def _ols_resids(panel: Panel, constant: bool) -> Floats:
    """Residuals of pooled OLS, which skips dependent regressors."""
    centre = panel.centre * constant
    block = centred(panel.shards.only(), centre).block
    factor = Factor.of(block)
    noise = factor.noise(np.append(0 if constant else np.inf, panel.raw_norms))
    resids: Floats = block @ least_squares(factor, noise).residual
    return resids * (resids @ resids > panel.rounding_ss)


def _effect_scores(
    results: object, effects: str, name: str
) -> tuple[HypothesisTest, Floats]:
    fit = _unweighted(results, f"The {name}")
    keys, panel = EFFECTS[one_of("effects", effects, EFFECTS)], fit.kept_panel
    panel.require(keys[-1], "A test for time effects")
    if fit.nobs != panel.nobs:
        raise PanelError(f"The {name} needs residuals in levels. Pass a PooledOLS fit.")
    if isinstance(results, FixedEffectsResults) and (
        others := set(fit.effects) - set(keys)
    ):
        raise PanelError(
            f"The {name} uses pooled residuals, which would ignore the fit's "
            f"{listing(others)} effects. Pass a PooledOLS fit, with dummies for them."
        )
    test = HypothesisTest(name, f"no {' or '.join(map(panel.key_name, keys))} effects")
    resids = _ols_resids(panel, fit.layout.has_constant or bool(fit.effects))
    groups = [panel.shards.only().keys[key].groups for key in keys]
    if not resids.any():
        return replace(test, reason="the model fits exactly"), resids
    if not all(1 < each.size < len(resids) for each in groups):
        return replace(
            test, reason="it needs several groups, some with several rows"
        ), resids
    return test, np.array([effect_score(resids, each) for each in groups])


def breusch_pagan(res: PanelResults, effects: str = "entity") -> HypothesisTest:
    """Test for random effects by Breusch and Pagan's Lagrange multiplier.

    Parameters
    ----------
    res : results
        A pooled fit. For one with effects, pooled OLS is run on its sample.
    effects : {"entity", "time", "twoway"}
        Which variances the null sets to zero.

    Returns
    -------
    HypothesisTest
    """
    test, scores = _effect_scores(res, effects, "Breusch-Pagan test")
    return (
        test
        if test.reason
        else replace(test, stat=float(scores @ scores), df=len(scores))
    )


def honda(res: PanelResults, effects: str = "entity") -> HypothesisTest:
    """Test for random effects by Honda's one-sided form of `breusch_pagan`.

    Parameters
    ----------
    res, effects
        As in `breusch_pagan`.

    Returns
    -------
    HypothesisTest
    """
    test, scores = _effect_scores(res, effects, "Honda test")
    if test.reason:
        return test
    return replace(
        test, stat=float(scores.sum() / np.sqrt(len(scores))), one_sided=True
    )


def pesaran_cd(res: PanelResults) -> HypothesisTest:
    """Test for cross-sectional dependence by Pesaran's CD.

    Parameters
    ----------
    res : results
        Its residuals are correlated over the periods that each pair of entities shares.

    Returns
    -------
    HypothesisTest
    """
    return cross_sectional(_single(res, "Pesaran's CD test"), strict=False)


def wooldridge_serial(res: PanelResults) -> HypothesisTest:
    """Test for serial correlation by Wooldridge's regression, as Stata's xtserial does.

    Parameters
    ----------
    res : results
        Its sample is differenced and refitted without a constant, keeping any time
        effects.

    Returns
    -------
    HypothesisTest
    """
    fit = _unweighted(res, "Wooldridge's test")
    if others := set(fit.effects) - {"entity", "time"}:
        raise PanelError(
            f"Wooldridge's test cannot keep the {listing(others)} effects. Write them "
            "as dummies."
        )
    test = HypothesisTest("Wooldridge test", "no first-order serial correlation")
    changes = differenced(fit.kept_panel)
    if "time" in fit.effects:
        within = fit_within(changes, ["time"])
        resids = (
            within.rows.only().block
            @ within.fit.residual
            * (within.fit.resid_ss > changes.rounding_ss)
        )
    else:
        resids = _ols_resids(changes, constant=False)
    sample = changes.shards.only()
    stat, clusters = serial_statistic(
        resids, earlier_rows(changes, sample), sample.groups_of("entity")
    )
    if np.isnan(stat):
        return replace(
            test,
            reason="it needs two entities with three consecutive periods",
        )
    return replace(test, stat=stat, df=1, df_denom=clusters - 1)
