"""Hausman and Taylor's components and instruments, which come from the regressors."""

from __future__ import annotations

from itertools import compress

import numpy as np

from ..algebra import Bools
from ..algebra.factor import Factor, two_stage
from ..errors import PanelError, listing
from ..formula.coefficients import INTERCEPT, names_of
from .blocks import noise_in
from .gls import Added
from .random_instruments import group_means
from .variance_components import ERROR, Components, Strata


def _varying(strata: Strata) -> Bools:
    """Mark the columns of [1 | X] that demeaning leaves more than rounding error of."""
    within = strata.within
    return np.asarray(within.norms > noise_in(within, strata.panel.raw_norms))[:-1]


def taylor_components(strata: Strata, exogenous: Bools) -> Components:
    """Estimate the components of a design of full rank, given its exogenous columns."""
    panel, parts, within = strata.panel, strata.splits["entity"], strata.within_fit
    columns, varying = (INTERCEPT, *strata.layout.columns), _varying(strata)
    tied = varying & ~within.kept
    if tied.sum() > (
        strata.layout.loadings is not None and varying[1 + strata.layout.redundant]
    ):
        raise PanelError(
            "Hausman and Taylor's first step needs the within slopes, and within "
            f"entities {listing(names_of(compress(columns, tied)))} is collinear with "
            "other regressors. Remove it, or them."
        )
    freedom = panel.nobs - panel.levels("entity")
    strata.require_error(freedom - within.rank, within.resid_ss)
    error, basis = within.resid_ss / freedom, strata.layout.basis(panel.centre)
    # The response is the entities' intercepts, so only instruments have a within part.
    inside, across = (f.r @ basis for f in (parts.within, parts.between.weighted))
    inside *= np.append(varying, False)
    rows = parts.between.weighted.r if strata.layout.has_constant else across
    across[:, -1] = rows @ within.residual
    factor = Factor.of_short(np.vstack([inside, across]))
    stages = two_stage(factor, noise_in(factor, panel.raw_norms), ~varying, exogenous)
    if stages.lost.any():
        raise PanelError(
            "There are too few instruments for "
            f"{listing(names_of(compress(columns, ~varying & ~exogenous)))}: each "
            "time-invariant endogenous column needs an exogenous one that varies both "
            "within and between entities."
        )
    entity = (stages.fit.resid_ss - panel.levels("entity") * error) / panel.nobs
    return {"entity": entity, ERROR: error}


def taylor_instruments(strata: Strata, exogenous: Bools, each_period: bool) -> Added:
    """Use all deviations, and the exogenous columns' means or each period's values."""
    panel, varying = strata.panel, _varying(strata)
    raw, means = np.append(0, panel.raw_norms)[:-1], group_means(strata, exogenous)
    norms = np.concatenate([raw[varying], raw[exogenous]])
    if not each_period:
        return Added(np.flatnonzero(varying), means, norms)
    panel.require("time", "Amemiya and MaCurdy's estimator")
    if not panel.balanced:
        raise PanelError(
            "Amemiya and MaCurdy's estimator needs a balanced panel. Use "
            "method='hausman-taylor'."
        )
    sample, own = panel.shards.only(), (varying & exogenous)[1:]
    values = (
        sample.block[:, :-1][:, own]
        - panel.centre[:-1][own] * strata.layout.has_constant
    )
    table = np.empty((panel.levels("entity"), panel.levels("time"), values.shape[1]))
    table[sample.groups_of("entity"), sample.groups_of("time")] = values
    norms = np.concatenate([norms, np.tile(raw[1:][own], table.shape[1])])
    history = table.reshape(len(table), -1)
    return Added(
        np.flatnonzero(varying), lambda m: np.hstack([means(m), history]), norms
    )
