"""The regression of fixed effects on traits, and the error that it inherits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import PanelError, show, warn
from ..estimation.regression import pooled
from ..estimation.solver import solve
from ..sample.panel import Panel
from .conventions import CovarianceSpec
from .covariance import Covariance
from .fit import Fit, infer


def second_stage(
    panel: Panel, spec: CovarianceSpec, inherited: Covariance, corrected: bool
) -> Fit:
    """Fit the groups' intercepts, which have an error ``inherited`` from the slopes."""
    for key in spec.keys:
        panel.require(key, spec.word)
    regression = pooled(panel)
    solution = solve(regression, drop=None)
    fit = infer(regression, solution, spec, "Second stage: OLS of the intercepts")
    shard = regression.rows.only()
    rows = slice(None) if shard.sample.rows is None else shard.sample.rows
    loads = (shard.block[:, :-1] @ solution.whitener).T @ inherited.root[rows]
    own, unknown = fit.covariance, replace(inherited, root=loads).unknown.any()
    whole = replace(own, meat=own.meat + loads @ inherited.meat @ loads.T)
    if corrected:
        if own.satterthwaite is not None or unknown:
            raise PanelError(
                "slope_error=True needs a standard error for every slope, and a second "
                "stage that is not CR2."
            )
        return replace(
            fit, covariance=replace(whole, name=f"{own.name}, with slope error")
        )
    with np.errstate(all="ignore"):
        growth = np.nan_to_num(whole.std_errors / own.std_errors - 1)
    if growth.max() <= 0.1:
        return fit
    note = (
        "These standard errors treat the intercepts as data. The error in the slopes "
        f"would raise that of {show(fit.names[growth.argmax()])} by "
        f"{growth.max():.0%}: pass slope_error=True."
    )
    warn(note)
    return fit.noting(note)
