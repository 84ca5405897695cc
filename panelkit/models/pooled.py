"""Pooled OLS."""

from __future__ import annotations

from typing import Any

from ..results.single import PanelResults
from .base import Model


class PooledOLS(Model):
    """Least squares on all the rows, with one intercept and one set of slopes.

    Examples
    --------
    >>> df = pk.datasets.load("grunfeld")
    >>> res = pk.PooledOLS.from_formula("inv ~ value + capital", df).fit()
    >>> print(res.params["value"].round(4))
    0.1156
    """

    _partitions = True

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
        fit = self._pooled(panel, spec, clusters, "Pooled OLS")
        return PanelResults(self._as_fitted(fit), fit)
