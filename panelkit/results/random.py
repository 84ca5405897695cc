"""Results with random effects."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..algebra.factor import Factor
from ..compat.results import decomposition
from ..diagnostics.hausman import contrast, require_same_sample
from ..errors import PanelError, flag
from ..estimation.gls import retained
from ..estimation.variance_components import ERROR, Components
from ..estimation.within import join
from ..frame.source import Source
from ..inference.hypothesis import HypothesisTest
from ..report.content import Cell, Grid, figure, fixed
from ..sample.rows import Sample
from .fixed import EffectsResults
from .single import PanelResults


@dataclass(frozen=True, eq=False)
class ErrorStructure:
    """The variance components of a fit, and what follows from them."""

    components: Components
    method: str
    within: Factor
    major: str
    minor_effects: Floats | None
    log_det: float
    converged: bool


class HausmanTestResults(NamedTuple):
    """The test, and the coefficients that it compares."""

    statistic: HypothesisTest
    estimates: pd.DataFrame


class RandomEffectsResults(EffectsResults):
    """Results of `RandomEffects` and `Mundlak`."""

    _errors: ErrorStructure
    _treatment = "Random"

    @property
    def variance_components(self) -> pd.Series:
        """The variances, labelled ``entity``, ``time`` and ``idiosyncratic``."""
        return pd.Series(self._errors.components, name="variance")

    @property
    def variance_shares(self) -> pd.Series:
        """Each component's share of their total."""
        return (self.variance_components / self.variance_components.sum()).rename(
            "share"
        )

    def _retained(self, key: str, counts: Any) -> Any:
        components = self._errors.components
        return retained(counts, components[key] / components[ERROR])

    @property
    def theta(self) -> pd.DataFrame:
        """The share of each mean that the transformation removes.

        One-way: a row a group, in the column ``theta``. Two-way: a row an observation,
        with ``entity`` and ``time`` for its own group sizes, and ``total``, the share
        of the grand mean added back, which exists only in a balanced panel.
        """
        fit, components = self._fit, self._errors.components
        if len(fit.effects) == 1:
            (key,) = fit.effects

            def counts(sample: Sample) -> pd.DataFrame:
                return pd.DataFrame(
                    {"theta": sample.keys[key].groups.counts}, sample.keys[key].labels
                )

            sizes = join(
                fit.panel.shards.gather(counts), key in fit.panel.shared, add=True
            )
            return 1 - self._retained(key, sizes)
        sample = fit.panel.shards.only("Two-way random effects")
        rows = {
            k: sample.keys[k].groups.counts[sample.groups_of(k)] for k in fit.effects
        }
        table = pd.DataFrame(
            {k: 1 - self._retained(k, n) for k, n in rows.items()}, sample.index.copy()
        )
        both = sum(n * components[k] for k, n in rows.items()) / components[ERROR]
        total = table.sum(axis=1) + (1 + both) ** -0.5 - 1
        return table.assign(total=total if fit.panel.balanced else np.nan)

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        errors = self._errors
        others = [key for key in self._fit.effects if key != errors.major]
        minors = (
            {} if errors.minor_effects is None else {others[0]: errors.minor_effects}
        )
        return self._group_tables(errors.major, minors)

    @property
    def effects(self) -> dict[str, pd.Series]:
        """Best linear unbiased predictions, by ``"entity"`` or ``"time"``."""
        fit = self._fit
        residual = np.append(
            fit.panel.centre @ fit.contrast - fit.intercept, fit.contrast
        )
        return {
            key: (table @ residual).rename(key) for key, table in self._tables.items()
        }

    def _new_effects(self, source: Source) -> Floats:
        return self._look_up(source, self.effects, 0.0)

    @property
    def within_weight(self) -> pd.DataFrame:
        """The matrix W in: slopes = W (within slopes) + (I - W) (between slopes).

        In a one-way balanced panel the last are `BetweenOLS`'s. Otherwise they are GLS
        on the variation between groups.
        """
        fit = self._fit
        first = int(fit.layout.intercept)
        names, root = fit.names[first:], fit.root[first:]
        within = self._errors.within.r[:, 1:-1][:, fit.shown[first:]]
        return pd.DataFrame(root @ (within @ root).T @ within, names, names)

    @property
    def converged(self) -> bool:
        """Whether maximum likelihood found a maximum. True for the other methods."""
        return self._errors.converged

    @property
    def loglik(self) -> float:
        """The maximum under ML; otherwise that of the transformed regression."""
        return super().loglik - self._errors.log_det / 2 * (self._errors.method == "ml")

    @property
    def _parameters(self) -> int:
        return self.df_model + len(self._errors.components) * (
            self._errors.method == "ml"
        )

    def _extra_grids(self) -> list[Grid]:
        panel, shares, rows = self._fit.panel, self.variance_shares, []
        for key, variance in self._errors.components.items():
            theta: Cell = ""
            if key != ERROR:
                sizes = np.array([min(panel.sizes(key)), max(panel.sizes(key))])
                low, high = (fixed(each, 4) for each in 1 - self._retained(key, sizes))
                theta = low if str(low) == str(high) else f"{low} to {high}"
            name = panel.key_name(key)
            rows.append(
                (
                    name,
                    figure(variance),
                    figure(variance**0.5),
                    fixed(shares[key], 4),
                    theta,
                )
            )
        header = ("Variance component", "Variance", "Std. dev.", "Share", "Theta")
        return [Grid((header,), (tuple(rows),), "lrrrr")]

    # linearmodels' names.

    @property
    def variance_decomposition(self) -> pd.Series:
        """The variance of the effects, that of the error, and the effects' share."""
        components = self.variance_components
        return decomposition(components.drop(ERROR).sum(), components[ERROR])

    def hausman(
        self,
        other: PanelResults,
        include_constant: bool = False,
        sigmamore: bool = False,
        sigmaless: bool = False,
    ) -> HausmanTestResults:
        """Run the classical Hausman test against a consistent fit.

        Parameters
        ----------
        other : PanelResults
            Usually fixed effects, on the same sample.
        include_constant : bool
            Compare the intercepts too.
        sigmamore, sigmaless : bool
            Base both covariances on this fit's residual variance, or on ``other``'s.

        Returns
        -------
        HausmanTestResults
        """
        if not isinstance(other, PanelResults):
            raise PanelError(
                "other must be the results of a single-equation panel model."
            )
        if flag("sigmamore", sigmamore) and flag("sigmaless", sigmaless):
            raise PanelError("Choose sigmamore or sigmaless, not both.")
        require_same_sample(other._fit, self._fit)
        scales = (
            self.s2 / other.s2 if sigmamore else 1,
            other.s2 / self.s2 if sigmaless else 1,
        )
        constant = flag("include_constant", include_constant)
        return HausmanTestResults(*contrast(other._fit, self._fit, constant, scales))
