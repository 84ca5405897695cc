"""Results of the estimators that average separate regressions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..diagnostics.dependence import CD_NAME, CD_NULL
from ..estimation.group_regressions import GroupRegressions
from ..inference.hypothesis import HypothesisTest
from .single import PanelResults


class AverageResults(PanelResults):
    """Results of `MeanGroup` and `FamaMacBeth`."""

    _separate: GroupRegressions
    _treatment = "Separate fits"

    @property
    def all_params(self) -> pd.DataFrame:
        """Each group's coefficients; NaN for a group that was left out."""
        fits = self._separate.fits
        return self._separate.frame(
            np.where(fits.identified.all(axis=1, keepdims=True), fits.coef, np.nan)
        )

    def _average_rsquared(self, adjusted: bool) -> float:
        separate = self._separate
        fits, freedom = separate.fits, separate.freedom
        used = fits.identified.all(axis=1) & (fits.total_ss > 0) & (freedom >= adjusted)
        unexplained = fits.resid_ss[used] / fits.total_ss[used]
        if adjusted:
            unexplained *= (freedom + fits.rank - separate.layout.has_constant)[
                used
            ] / freedom[used]
        return float(1 - unexplained.mean()) if used.any() else np.nan

    @property
    def avg_rsquared(self) -> float:
        """The mean of the groups' R-squared."""
        return self._average_rsquared(False)

    @property
    def avg_adj_rsquared(self) -> float:
        """The mean of their adjusted R-squared."""
        return self._average_rsquared(True)

    @property
    def pesaran_cd(self) -> HypothesisTest:
        """Not available: the groups' own regressions have other residuals."""
        return HypothesisTest(
            CD_NAME, CD_NULL, reason="each group has its own regression"
        )

    @property
    def f_statistic_robust(self) -> HypothesisTest:
        """Hotelling's test that all the mean slopes are zero."""
        test = super().f_statistic_robust
        if test.df is None or test.df_denom is None:
            return test
        freedom = test.df_denom + 1 - test.df
        return replace(test, stat=test.stat * freedom / test.df_denom, df_denom=freedom)
