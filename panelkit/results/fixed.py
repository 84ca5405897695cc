"""Results with fixed effects."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..algebra import Bools, Floats
from ..algebra.absorb import DENSE_LEVELS, crosstab, dense, overlap, scale_rows
from ..algebra.groups import chunks
from ..compat.results import decomposition, size_statistics
from ..diagnostics.nested_models import rung
from ..errors import PanelError, counted, warn
from ..estimation.regression import pooled_factor
from ..estimation.within import Absorption, join
from ..frame.source import Source
from ..inference.fit import Residuals
from ..inference.hypothesis import HypothesisTest, f_ratio
from .rsquared import explained
from .single import PanelResults


class EffectsResults(PanelResults):
    """Results whose residuals leave out effects."""

    def _effect_rows(self) -> Any:
        fit = self._fit
        return fit.rows.map(lambda r: (r.sample, fit.errors(r.sample) - r.unweighted))

    def _group_tables(
        self, major: str, minors: dict[str, Floats]
    ) -> dict[str, pd.DataFrame]:
        """Label what was removed from each column, a row for each group."""
        fit = self._fit

        def labelled(shard: Residuals) -> dict[str, pd.DataFrame]:
            values = {major: shard.removed, **minors}
            return {
                k: pd.DataFrame(v, shard.sample.keys[k].labels)
                for k, v in values.items()
            }

        parts = fit.rows.gather(labelled)
        return {
            key: join([p[key] for p in parts], key in fit.panel.shared)
            for key in fit.effects
        }


class FixedEffectsResults(EffectsResults):
    """Results of `PanelOLS`."""

    _absorption: Absorption | None

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        """Each column's effects, with mean zero over the rows in every set."""
        if self._absorption is None:
            return {}
        major = self._absorption.keys[0]
        level, minors = self._absorption.centred(self._fit.panel.centre)
        tables = self._group_tables(major, minors)
        return {**tables, major: tables[major] - level}

    @property
    def effects(self) -> dict[str, pd.Series]:
        """The effects, by ``"entity"``, ``"time"`` or the term's name.

        Each set has mean zero over the rows. Without an intercept, the first takes the
        level.
        """
        fit = self._fit
        level = 0.0 if fit.layout.has_constant else fit.panel.centre @ fit.contrast
        return {
            key: (table @ fit.contrast + level * (key == fit.effects[0])).rename(key)
            for key, table in self._tables.items()
        }

    def _new_effects(self, source: Source) -> Floats:
        if self._absorption is None:
            return super()._new_effects(source)
        total = self._look_up(source, self.effects, np.nan)
        if len(self._absorption.keys) == 2 and self._absorption.components > 1:
            apart = self._unlinked(source, self._absorption)
            if apart.any():
                warn(
                    f"In {counted(int(apart.sum()), 'row')} the two effects are from "
                    "different components, so their predictions are NaN."
                )
            total[apart] = np.nan
        return total

    def _unlinked(self, source: Source, absorption: Absorption) -> Bools:
        """Mark the rows whose two groups no chain of fitted rows connects."""
        assert absorption.minor is not None
        fit, (major, minor) = self._fit, absorption.keys
        labels = absorption.minor.component

        def of_major(shard: Residuals) -> pd.DataFrame:
            key = shard.sample.keys[major]
            by_row = labels[shard.sample.groups_of(minor)]
            return pd.DataFrame(key.groups.one_each(by_row), key.labels)

        known = {
            major: join(fit.rows.gather(of_major), shared=False)[0],
            minor: pd.Series(labels, self._tables[minor].index),
        }
        found = []
        for key, component in known.items():
            codes = fit.panel.recipe.labels(source, key).recoded(component.index).codes
            found.append(np.append(component, np.nan)[codes])
        return np.asarray(np.abs(found[0] - found[1]) > 0)

    @property
    def _intercept_key(self) -> str:
        effects = self._fit.effects
        if not effects:
            raise PanelError("The model has no fixed effects. Add EntityEffects.")
        if (
            self._absorption is not None
            and len(effects) == 2
            and self._absorption.components > 1
        ):
            raise PanelError(
                "The panel is disconnected, so intercepts in different components "
                "cannot be compared. Fit one component, or see `effects`."
            )
        return "entity" if "entity" in effects else effects[0]

    def _intercepts(self) -> tuple[pd.Series, Floats]:
        """Each group's intercept, and the regressors' values that it was netted of."""
        fit = self._fit
        table = self._tables[self._intercept_key] + fit.panel.centre
        if fit.layout.loadings is not None:  # a column of ones counts as the intercept
            if np.count_nonzero(fit.layout.loadings) > 1:
                raise PanelError(
                    "Dummies stand in for the intercept. Drop '0 +' from the formula."
                )
            table[fit.layout.redundant] = 0.0
        return (table @ fit.contrast).rename("estimate"), table.to_numpy()[:, :-1]

    def intercepts(self) -> pd.DataFrame:
        """Return each entity's intercept, or each group's without entity effects.

        An intercept is the overall one plus the group's effect. Standard errors are
        classical, whatever the fit's covariance: no robust one exists for a mean of a
        few rows.

        Returns
        -------
        DataFrame
            Columns ``estimate`` and ``std_error``.
        """
        fit, key = self._fit, self._intercept_key
        if len(fit.effects) > 2:
            raise PanelError(
                "intercepts() handles one or two sets of effects. See `effects`."
            )
        estimate, x = self._intercepts()
        first = int(fit.layout.intercept)
        from_slopes = np.square(x[:, fit.shown[first:]] @ fit.root[first:]).sum(axis=1)

        def own(shard: Residuals) -> pd.DataFrame:
            group = shard.sample.keys[key]
            return pd.DataFrame(group.groups.totals(shard.sample.weights), group.labels)

        weight = join(fit.rows.gather(own), key in fit.panel.shared, add=True)[
            0
        ].to_numpy()
        variance = 1 / weight + from_slopes + self._from_other_effects(key, weight)
        return estimate.to_frame().assign(std_error=np.sqrt(self.s2 * variance))

    def _from_other_effects(self, key: str, weight: Floats) -> Floats | float:
        """The variance that a second set of effects adds to each intercept."""
        others = [each for each in self._fit.effects if each != key]
        if not others:
            return 0.0
        sample = self._fit.panel.shards.only("intercepts() of a two-way model")
        other = sample.keys[others[0]].groups
        if other.size > DENSE_LEVELS:
            raise PanelError(
                f"Standard errors of intercepts allow {DENSE_LEVELS:,} levels of the "
                "other effect. See `effects` for the estimates."
            )
        table = crosstab(sample.keys[key].groups, other, sample.weights)
        totals = other.totals(sample.weights)
        schur = np.diag(totals) - dense(overlap(table, 1 / weight))
        # Adding the normalisation makes it invertible, and changes no contrast.
        root = np.linalg.inv(
            np.linalg.cholesky(schur + np.outer(totals, totals) / totals.sum())
        )
        shares = scale_rows(table, 1 / weight)
        parts = (
            dense(shares[part]) - totals / totals.sum()
            for part in chunks(len(weight), 4096)
        )
        return np.concatenate([np.square(part @ root.T).sum(axis=1) for part in parts])

    def regress_effects(self, formula: str, **covariance: Any) -> PanelResults:
        """Regress the intercepts on traits, which recovers time-invariant regressors.

        Parameters
        ----------
        formula : str
            A right-hand side, such as ``"~ z1 + z2"``. Its variables must be constant
            within each entity.
        **covariance
            Options for the second stage's ``fit``. It treats the intercepts as data.

        Returns
        -------
        PanelResults
            OLS with one row an entity.
        """
        key = self._intercept_key
        self._fit.panel.shards.only("regress_effects()")
        second: PanelResults = self.model._second_stage(
            key, self._intercepts()[0], formula, covariance
        )
        return PanelResults(
            second.model,
            replace(second._fit, title="Second stage: OLS of the intercepts"),
        )

    @property
    def f_pooled(self) -> HypothesisTest:
        """F-test that the fixed effects are all zero."""
        test, fit = super().f_pooled, self._fit
        if self._absorption is None:
            return test
        panel = fit.kept_panel
        pooled = rung(pooled_factor(panel), panel.raw_norms)
        df = self.df_model - pooled.rank
        return f_ratio(
            test.name, test.null, pooled.resid_ss, self.resid_ss, df, self.df_resid
        )

    # linearmodels' names.

    @property
    def included_effects(self) -> list[str]:
        """The effects in the model."""
        names = {"entity": "Entity", "time": "Time"}
        keys = sorted(
            self._fit.effects, key=lambda key: (key != "entity", key != "time")
        )
        return [names.get(key, f"Other Effect ({key})") for key in keys]

    @property
    def other_info(self) -> pd.DataFrame | None:
        """Statistics of the rows per group of the other effects."""
        keys = [key for key in self._fit.effects if key not in ("entity", "time")]
        rows = [
            size_statistics(self._fit.panel, k, f"Observations per group ({k})")
            for k in keys
        ]
        return pd.DataFrame(rows) if rows else None

    @property
    def rsquared_inclusive(self) -> float:
        """R-squared with the effects counted as regressors."""
        if self._absorption is None:
            return self.rsquared
        total_ss = self._split.pooled.norms[-1] ** 2
        return explained(self.resid_ss, total_ss, self._fit.panel.raw_norms[-1])

    @property
    def variance_decomposition(self) -> pd.Series:
        """The mean square of y - x'b, split between effects and residuals."""
        fit = self._fit
        total, residual = fit.rows.sum(
            lambda r: (
                np.square(fit.errors(r.sample)).sum(),
                np.square(r.unweighted).sum(),
            )
        )
        return decomposition((total - residual) / fit.nobs, residual / fit.nobs)
