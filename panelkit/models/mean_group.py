"""Averages of separate regressions: mean group, and Fama and MacBeth's."""

from __future__ import annotations

from typing import Unpack

from ..options import ClusterOptions, CovarianceOptions, spelt_out
from ..results.average import AverageResults
from .averaging import SPREAD, Averaging


class MeanGroup(Averaging):
    """Pesaran and Smith's mean of the entities' own coefficients.

    Entities that cannot identify every coefficient are left out, with a warning.
    """

    @spelt_out(CovarianceOptions)
    def fit(self, **options: Unpack[CovarianceOptions]) -> AverageResults:
        """Estimate the model.

        The covariance is the estimates' own over their number, with t(N - 1). It is
        robust already, so ``cov_type="robust"`` gives the same, and clusters and
        kernels are refused.

        Parameters
        ----------
        **options
            See `CovarianceOptions`.

        Returns
        -------
        AverageResults
        """
        return self._mean(self._covariance(options), "Mean group estimator")


class FamaMacBeth(Averaging):
    """The mean of the periods' cross-sectional coefficients.

    Periods that cannot identify every coefficient are left out, with a warning.
    """

    _keys = ("time",)
    _refused = dict.fromkeys(
        ("clustered", "autocorrelated", "hc0"),
        SPREAD + "; for serial correlation use 'kernel'",
    )

    @spelt_out(ClusterOptions)
    def fit(
        self,
        cov_type: str = "unadjusted",
        debiased: bool = True,
        bandwidth: float | None = None,
        kernel: str | None = None,
        **options: Unpack[ClusterOptions],
    ) -> AverageResults:
        """Estimate the model.

        Parameters
        ----------
        cov_type : {"unadjusted", "robust", "kernel"}
            The first two are the same. The last is Newey and West's, on the series of
            estimates.
        debiased : bool
            Divide by T - 1 and use t(T - 1), not by T with the normal.
        bandwidth : float, optional
            By default chosen by Newey and West's (1994) rule.
        kernel : {"bartlett", "parzen", "qs"}, optional
            Bartlett by default.
        **options
            Other kinds of covariance are refused.

        Returns
        -------
        AverageResults
        """
        own = {"debiased": debiased, "bandwidth": bandwidth, "kernel": kernel}
        kind = None if options.get("cluster") is not None else cov_type
        spec = self._covariance({**own, **options, "cov_type": kind})
        return self._mean(spec, "Fama-MacBeth estimator")
