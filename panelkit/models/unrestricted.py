"""A separate regression for each group."""

from __future__ import annotations

from typing import Any

from ..errors import PanelError, flag
from ..estimation.group_regressions import GroupRegressions
from ..estimation.regression import require_freedom
from ..inference.options import read_options
from ..results.unrestricted import UnrestrictedResults
from .between import ByKey


class UnrestrictedOLS(ByKey):
    """One regression for each entity or period.

    A coefficient that a group cannot identify is NaN. If a regressor is constant in a
    group, and not zero, that goes for the intercept too.

    Parameters
    ----------
    by : {"entity", "time"}
        Which groups to fit.
    """

    _instead = (
        "Each group has its own intercept already: choose the groups with "
        "by='entity' or by='time'."
    )

    def fit(
        self, *, common_variance: bool = False, **covariance: Any
    ) -> UnrestrictedResults:
        """Estimate the model.

        Parameters
        ----------
        common_variance : bool
            Base all standard errors on one pooled residual variance, not each group's.
        **covariance
            Only the unadjusted covariance is offered.

        Returns
        -------
        UnrestrictedResults
        """
        spec = read_options(covariance, ("common_variance",))
        if (
            spec.kind != "unadjusted"
            or not spec.debiased
            or spec.extra_df
            or self._drop
        ):
            raise PanelError(
                "UnrestrictedOLS has classical standard errors only, and marks "
                "dependent regressors NaN group by group. For a robust average, use "
                "MeanGroup."
            )
        separate = GroupRegressions.of(self._panel, self._by)
        require_freedom(self._panel.nobs, int(separate.fits.rank.sum()))
        return UnrestrictedResults(
            self, separate, flag("common_variance", common_variance)
        )
