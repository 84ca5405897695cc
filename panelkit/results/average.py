"""Results of the estimators that average separate regressions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..algebra import Bools
from ..compat.models import ModelSpellings
from ..estimation.group_regressions import GroupRegressions
from ..inference.fit import Fit
from ..inference.hypothesis import HypothesisTest
from ..inference.wald import hotelling
from ..report.content import R2
from .profile import Measures
from .single import PanelResults


class AverageResults(PanelResults):
    """Results of `MeanGroup` and `FamaMacBeth`."""

    _separate: GroupRegressions
    _used: Bools
    _treatment = "Separate fits"

    def __init__(
        self, model: ModelSpellings, fit: Fit, groups: GroupRegressions, used: Bools
    ) -> None:
        super().__init__(model, fit)
        self._set(_separate=groups, _used=used, _df_resid=int(used.sum()) - 1)

    def _measures(self) -> Measures:
        return {
            "rsquared": {f"Mean {R2} of the groups": "avg_rsquared"},
            "rsquared_adj": {f"Mean adjusted {R2}": "avg_adj_rsquared"},
        }

    @property
    def all_params(self) -> pd.DataFrame:
        """Each group's coefficients; NaN for a group that was left out."""
        fits = self._separate.fits
        return self._separate.frame(np.where(self._used[:, None], fits.coef, np.nan))

    def _average_rsquared(self, adjusted: bool) -> float:
        separate = self._separate
        fits, freedom = separate.fits, separate.freedom
        used = self._used & (fits.total_ss > 0) & (freedom >= adjusted)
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
    def f_statistic_robust(self) -> HypothesisTest:
        """Hotelling's test that all the mean slopes are zero."""
        test = super().f_statistic_robust
        if test.df is None or test.df_denom is None:
            return test
        return hotelling(replace(test, stat=test.stat * test.df), test.df_denom)
