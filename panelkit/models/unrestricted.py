"""A separate regression for each group."""

from __future__ import annotations

from typing import Unpack

from ..errors import PanelError, flag
from ..estimation.group_regressions import GroupRegressions
from ..estimation.solver import require_freedom, without_redundant_references
from ..options import CovarianceOptions, spelt_out
from ..results.unrestricted import UnrestrictedResults
from .base import ByKey


class UnrestrictedOLS(ByKey):
    """One regression for each entity or period.

    A coefficient that a group cannot identify is NaN. If a regressor is constant in a
    group, and not zero, that goes for the intercept too.
    """

    _instead = (
        "Each group has its own intercept already: choose the groups with "
        "by='entity' or by='time'."
    )

    @spelt_out(CovarianceOptions)
    def fit(
        self, *, common_variance: bool = False, **options: Unpack[CovarianceOptions]
    ) -> UnrestrictedResults:
        """Estimate the model. Only the unadjusted covariance is offered.

        Parameters
        ----------
        common_variance : bool
            Base all standard errors on one pooled residual variance, not each group's.
        **options
            See `CovarianceOptions`.

        Returns
        -------
        UnrestrictedResults
        """
        spec = self._covariance(options)
        classical = spec.kind == "unadjusted" and spec.debiased and not spec.extra_df
        if not classical or self._drop_absorbed:
            raise PanelError(
                "UnrestrictedOLS has classical standard errors only, and marks "
                "dependent regressors NaN group by group. For a robust average, use "
                "MeanGroup."
            )
        panel = without_redundant_references(self._sample(spec))
        groups = GroupRegressions.of(panel, self._keys[0])
        require_freedom(panel.nobs, int(groups.fits.rank.sum()))
        return UnrestrictedResults(
            self, groups, flag("common_variance", common_variance)
        )
