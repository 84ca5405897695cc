"""First differences."""

from __future__ import annotations

from typing import Any

from ..estimation.differences import differenced
from ..results.single import PanelResults
from .base import Model


class FirstDifferenceOLS(Model):
    """Least squares on changes between periods one step apart.

    The intercept is the drift; write ``0 +`` for none. Residuals are those of the
    changes, labelled by the later row. Fitted values are x'b in levels.
    """

    _instead = (
        "Differencing removes entity effects already. For time effects, add C(year) "
        "and pass drop_absorbed=True."
    )

    def fit(self, **covariance: Any) -> PanelResults:
        """Estimate the model.

        Parameters
        ----------
        **covariance
            Such as ``cluster="firm"``; see :doc:`/standard_errors`.

        Returns
        -------
        PanelResults
        """
        spec, panel, clusters = self._begin(covariance)
        flat = "changes by the same amount in every period, or not at all"
        fit = self._pooled(
            differenced(panel), spec, clusters, "First-difference OLS", flat
        )
        return PanelResults(self._as_fitted(fit), fit, treatment="Differenced")
