"""Averages of separate regressions: mean group, and Fama and MacBeth's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ..algebra import Bools, Floats
from ..errors import PanelError, listing, warn
from ..estimation.group_regressions import GroupRegressions
from ..estimation.regression import pooled_factor, solve, weigh
from ..frame.calendar import time_order
from ..inference import sandwich
from ..inference.covariance import Covariance
from ..inference.fit import Fit, Residuals
from ..inference.options import CovarianceSpec
from ..results.average import AverageResults
from ..sample.panel import Panel
from ..sample.shards import Shards
from .base import Model

_SPREAD = (
    "its covariance is the spread of the groups' estimates, which allows any "
    "dependence within a group"
)


class _Average(Model):
    _by: ClassVar[str]
    _title: ClassVar[str]
    _refused: ClassVar[Mapping[str, str]]
    _instead = "Each group's regression has its own intercept already."

    def _prepare(self, panel: Panel) -> Panel:
        panel.require(self._by, type(self).__name__)
        return panel

    def _average(self, options: dict[str, Any]) -> AverageResults:
        spec, panel, _ = self._begin(options, self._refused)
        if spec.extra_df or self._drop:
            raise PanelError(
                f"{type(self).__name__} takes neither extra_df nor drop_absorbed."
            )
        separate, factor = GroupRegressions.of(panel, self._by), pooled_factor(panel)
        pooled = solve(
            factor, separate.layout, panel.centre, panel.raw_norms, drop=None
        )
        used, notes = _identified(separate)
        order = (
            time_order(separate.labels)
            if spec.kind == "kernel"
            else np.arange(len(used))
        )
        estimates = separate.fits.coef[order[used[order]]]
        coef = estimates.mean(axis=0)
        covariance = _spread(estimates, spec, panel.key_name(self._by))
        sample, first = panel.shards.only(), int(panel.intercept)
        errors = sample.block @ np.append(-coef[first:], 1) - coef[:first].sum()
        resids = weigh(errors[:, None], sample.weights)[:, 0]
        fit = Fit(
            title=self._title,
            panel=panel,
            layout=separate.layout,
            shown=pooled.shown,
            coef=coef,
            root=pooled.root,
            covariance=covariance,
            debiased=spec.debiased,
            rows=Shards(Residuals(sample, resids)),
            nobs=panel.nobs,
            df_model=len(coef),
            resid_ss=float(resids @ resids),
            null_ss=pooled.null_ss,
            total_ss=pooled.null_ss,
            log_weight=panel.moments.log_weight,
            notes=notes,
            by=self._by,
        )
        return AverageResults(self, fit, separate=separate, df_resid=len(estimates) - 1)


def _identified(separate: GroupRegressions) -> tuple[Bools, tuple[str, ...]]:
    identified, group = separate.fits.identified, separate.panel.key_name(separate.by)
    used: Bools = np.asarray(identified.all(axis=1))
    weak = listing(
        n
        for n, ok in zip(
            separate.layout.names, np.ravel(identified.all(axis=0)), strict=True
        )
        if not ok
    )
    if used.sum() < 2:
        cause = f": {weak} cannot be told apart within a {group}" if weak else ""
        raise PanelError(
            "An average needs at least two complete regressions, and there are "
            f"{used.sum()}{cause}. Each {group} needs as many rows as coefficients, "
            "and regressors that vary."
        )
    if used.all():
        return used, ()
    note = (
        f"Left out {(~used).sum():,} of {len(used):,} regressions whose coefficients "
        f"are not identified: {group} {listing(separate.labels[~used])}."
    )
    warn(note)
    return used, (note,)


def _spread(estimates: Floats, spec: CovarianceSpec, group: str) -> Covariance:
    """The covariance of the mean of the groups' estimates."""
    size, deviations = len(estimates), estimates - estimates.mean(axis=0)
    q, r = np.linalg.qr(deviations)
    meat, name, detail = q.T @ q, "dispersion", f" of the {group} estimates"
    if spec.kind == "kernel":
        lags = (
            sandwich.plug_in(deviations, spec.kernel)
            if spec.bandwidth is None
            else spec.bandwidth
        )
        meat = sandwich.hac(q, sandwich.kernel_weights(spec.kernel, lags, size))
        name = "Newey-West"
        detail = f" on the {group} estimates, {spec.kernel} kernel, bandwidth {lags:g}"
    df = size - 1 if spec.debiased else None
    return Covariance(r.T, meat / size / (size - spec.debiased), df, name, detail)


class MeanGroup(_Average):
    """Pesaran and Smith's mean of the entities' own coefficients.

    Entities that cannot identify every coefficient are left out, with a warning.
    """

    _by, _title = "entity", "Mean group estimator"
    _refused = dict.fromkeys(("clustered", "kernel", "autocorrelated", "hc0"), _SPREAD)

    def fit(self, **covariance: Any) -> AverageResults:
        """Estimate the model.

        Parameters
        ----------
        **covariance
            The covariance is the estimates' own over their number, with t(N - 1). It is
            robust already, so ``cov_type="robust"`` gives the same.

        Returns
        -------
        AverageResults
        """
        return self._average(covariance)


class FamaMacBeth(_Average):
    """The mean of the periods' cross-sectional coefficients.

    Periods that cannot identify every coefficient are left out, with a warning.
    """

    _by, _title = "time", "Fama-MacBeth estimator"
    _refused = dict.fromkeys(
        ("clustered", "autocorrelated", "hc0"),
        _SPREAD + "; for serial correlation use 'kernel'",
    )

    def fit(
        self,
        cov_type: str = "unadjusted",
        debiased: bool = True,
        bandwidth: float | None = None,
        kernel: str | None = None,
        **covariance: Any,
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
        **covariance
            Other kinds of covariance are refused.

        Returns
        -------
        AverageResults
        """
        own = {"debiased": debiased, "bandwidth": bandwidth, "kernel": kernel}
        return self._average(
            {
                **own,
                **covariance,
                "cov_type": None if "cluster" in covariance else cov_type,
            }
        )
