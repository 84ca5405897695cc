"""What a single-equation estimator hands to its results."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..algebra import Bools, Floats
from ..estimation.regression import Layout
from ..inference.covariance import Covariance
from ..sample.panel import Panel
from ..sample.rows import Sample
from ..sample.shards import Shards


class Residuals(NamedTuple):
    """A shard's part of the fitted regression."""

    sample: Sample  # the regression's own rows: group means or differences, it may be
    weighted: Floats
    removed: Floats | None = None  # as in `Transformed`

    @property
    def unweighted(self) -> Floats:
        """The residuals in the response's units."""
        weights = self.sample.weights
        return self.weighted if weights is None else self.weighted / np.sqrt(weights)


@dataclass(frozen=True, eq=False)
class Fit:
    """The estimates, and the small things that lazy statistics start from."""

    title: str
    panel: Panel  # untransformed
    layout: Layout
    shown: Bools  # which of the layout's names were estimated
    coef: Floats  # zero where not shown
    root: Floats  # of the inverse of X'X, a row for each coefficient shown
    covariance: Covariance
    debiased: bool
    rows: Shards[Residuals]
    nobs: int
    df_model: int
    resid_ss: float
    null_ss: float  # with the transformed constant alone
    total_ss: float
    log_weight: float = 0.0
    notes: tuple[str, ...] = ()
    by: str = "entity"  # the key that poolability is tested across
    effects: tuple[str, ...] = ()  # keys of the fixed or random effects

    @property
    def names(self) -> list[str]:
        """Of the coefficients shown."""
        return list(compress(self.layout.names, self.shown))

    @property
    def intercept(self) -> float:
        """The explicit intercept, or zero."""
        return float(self.coef[0]) if self.layout.intercept else 0.0

    @property
    def slopes(self) -> Floats:
        """The coefficient of each of the panel's terms."""
        return self.coef[int(self.layout.intercept) :]

    @property
    def contrast(self) -> Floats:
        """The combination of [X | y] that is y - Xb, the intercept aside."""
        return np.append(-self.slopes, 1)

    def fitted(self, sample: Sample) -> Floats:
        """Return Xb on a shard of the untransformed panel."""
        return sample.block[:, :-1] @ self.slopes + self.intercept

    def errors(self, sample: Sample) -> Floats:
        """Return y - Xb on such a shard."""
        return sample.block @ self.contrast - self.intercept

    @property
    def kept_panel(self) -> Panel:
        """The panel without the regressors that were dropped."""
        return self.panel.select(self.names)


def slope_rules(layout: Layout) -> Floats:
    """Rows that vanish when the fit is a constant, a column for each name."""
    rules = np.eye(len(layout.names))
    if layout.loadings is None:
        return rules[int(layout.intercept) :]
    rules[:, layout.redundant] -= layout.loadings / layout.loadings[layout.redundant]
    return np.delete(rules, layout.redundant, axis=0)
