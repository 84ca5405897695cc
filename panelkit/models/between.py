"""The between estimator."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..errors import flag, one_of
from ..estimation.between import collapsed
from ..results.single import BetweenResults
from ..sample.build import Request
from ..sample.panel import Panel
from .base import Model

_REFUSED = dict.fromkeys(
    ("kernel", "autocorrelated"), "its rows are group means, not series within entities"
)


class ByKey(Model):
    """A model that works on the groups of one key."""

    _by: str

    def _configure(self, request: Request, *, by: str = "entity") -> Request:
        self._by = one_of("by", by, ("entity", "time"))
        return request

    def _prepare(self, panel: Panel) -> Panel:
        panel.require(self._by, f"{type(self).__name__} by time")
        return panel


class BetweenOLS(ByKey):
    """Least squares on group means.

    Parameters
    ----------
    by : {"entity", "time"}
        Whose means to take.
    """

    _partitions = True
    _instead = (
        "It regresses group means: choose the groups with by='entity' or by='time'."
    )

    def fit(self, *, reweight: bool = False, **covariance: Any) -> BetweenResults:
        """Estimate the model.

        Parameters
        ----------
        reweight : bool
            Weight each mean by its number of rows. With ``weights``, means are always
            weighted by their rows' total weight.
        **covariance
            Such as ``cov_type="robust"``; see :doc:`/standard_errors`.

        Returns
        -------
        BetweenResults
        """
        spec, panel, clusters = self._begin(covariance, _REFUSED)
        means = collapsed(panel, self._by, clusters, flag("reweight", reweight))
        group = panel.key_name(self._by)
        title = f"Between estimator: {group} means"
        if reweight:
            title += ", weighted by size"
        fit = self._pooled(
            means, spec, clusters, title, f"has the same mean in every {group}"
        )
        return BetweenResults(self._as_fitted(fit), replace(fit, by=self._by))
