"""What the models that average a regression for each group share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ..errors import PanelError
from ..estimation.group_regressions import GroupRegressions, complete_groups
from ..estimation.regression import pooled
from ..estimation.solver import solve, without_redundant_references
from ..frame.chronology import time_order
from ..inference.averages import averaged, dispersion
from ..inference.conventions import CovarianceSpec
from ..results.average import AverageResults
from ..sample.panel import Panel
from .base import SingleEquation

SPREAD = (
    "its covariance is the spread of the groups' estimates, which allows any "
    "dependence within a group"
)


class Averaging(SingleEquation):
    """A model that averages a regression for each group of its one key."""

    _refused: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("clustered", "kernel", "autocorrelated", "hc0"), SPREAD
    )
    _instead = "Each group's regression has its own intercept already."

    def _complete(self, panel: Panel) -> Panel:
        return without_redundant_references(super()._complete(panel))

    def _sample(self, spec: CovarianceSpec) -> Panel:
        if spec.extra_df or self._drop_absorbed:
            raise PanelError(
                f"{type(self).__name__} takes neither extra_df nor drop_absorbed."
            )
        panel = super()._sample(spec)
        solve(pooled(panel), drop=None)  # names a regressor that no group can identify
        return panel

    def _mean(self, spec: CovarianceSpec, title: str) -> AverageResults:
        panel, (by,) = self._sample(spec), self._keys
        groups = GroupRegressions.of(panel, by)
        used, notes = complete_groups(groups)
        order = np.arange(len(used))
        if spec.kind == "kernel":
            order = time_order(groups.labels)
        estimates = groups.fits.coef[order[used[order]]]
        covariance = dispersion(estimates, spec, panel.key_name(by))
        coef = estimates.mean(axis=0)
        fit = averaged(panel, by, used, coef, covariance, groups.resids, title)
        return AverageResults(self, fit.noting(*notes), groups, used)
