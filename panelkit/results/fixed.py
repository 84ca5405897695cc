"""Results with fixed effects."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Unpack

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..algebra.crosstabs import DENSE_LEVELS
from ..algebra.effect_sums import sum_variances
from ..algebra.groups import squares
from ..compat.covariance_options import read_options
from ..compat.results import decomposition, size_statistics
from ..diagnostics.nested_models import rung
from ..errors import PanelError, flag, listing, warn
from ..estimation.blocks import pooled_factor
from ..estimation.decomposition import Decomposition
from ..estimation.estimable import undetermined
from ..estimation.omitted import departs
from ..estimation.regression import Regression, pooled
from ..estimation.within import WithinFit, as_decomposition, as_within_fit, within
from ..formula.coefficients import names_of
from ..inference.fit import Fit, Residuals
from ..inference.hypothesis import NOT_LEAST_SQUARES, HypothesisTest, f_ratio
from ..inference.second_stage import second_stage
from ..options import CovarianceOptions, spelt_out
from ..report.content import R2
from ..sample.one_row_a_group import traits_panel
from ..sample.panel import Panel
from ..sample.shards import join
from .absorbed import AbsorbedResults
from .profile import Measures
from .rsquared import AS_XTREG, explained
from .single import PanelResults


class FixedEffectsResults(AbsorbedResults):
    """Results of `PanelOLS`."""

    _sweeps = True

    @property
    def _treatment(self) -> str:  # type: ignore[override]
        return "Fixed" if self._fit.effects else ""

    @property
    def _within_fit(self) -> WithinFit | None:
        fit = self._fit
        if fit.estimation is None or fit.by not in fit.essential_effects:
            return None
        return as_within_fit(fit.estimation.regression)

    @cached_property
    def _parts(self) -> Decomposition:
        fit = self._fit
        plain = fit.effects == ("entity",) and not fit.panel.varying
        if fit.estimation is None or not plain or "entity" in fit.panel.shared:
            return super()._parts
        return as_decomposition(fit.estimation.regression)

    def _measures(self) -> Measures:
        if self._absorption is None:
            return super()._measures()
        # As reghdfe labels them: the within one is net of all the effects.
        whole, net = {R2: "rsquared_inclusive"}, {f"Within {R2}": "rsquared"}
        return {
            **(
                AS_XTREG
                if self._absorption.essential == ("entity",)
                and not self._absorption.slopes
                else {}
            ),
            "rsquared": whole | net,
            "rsquared_inclusive": whole,
            "rsquared_within": net,
            "rsquared_adj": {f"Adjusted within {R2}": "rsquared_adj"},
        }

    def _refitted(
        self, panel: Panel, finish: Callable[[Regression], Fit]
    ) -> PanelResults:
        keys = self._fit.effects
        return type(self)(
            self._model, finish(within(panel, keys) if keys else pooled(panel))
        )

    def _headline(self) -> tuple[str, ...]:
        if self._absorption is None:
            return super()._headline()
        return "rsquared", "rsquared_between", "rsquared_overall"

    @property
    def _intercept_key(self) -> str:
        effects = self._fit.effects
        if not effects:
            raise PanelError("The model has no fixed effects. Add EntityEffects.")
        key = "entity" if "entity" in effects else effects[0]
        if self._fit.panel.varying:
            raise PanelError(
                "With varying slopes, a group's intercept depends on the origin of "
                "their variables. See `effects`."
            )
        if self._ambiguity:
            loss = self._ambiguity[key, None].to_numpy()
            if undetermined(loss - loss[0]).any():
                raise PanelError(
                    "The panel is disconnected: the other effects can take up "
                    f"differences between the {self._fit.panel.key_name(key)} "
                    "intercepts, so those cannot be compared. Fit one component, or "
                    "see `effects`."
                )
        return key

    def _intercepts(self) -> tuple[pd.Series, Floats]:
        """Each group's intercept, and the regressors' values that it was netted of."""
        fit = self._fit
        key, found = self._intercept_key, self._relations
        table = self._tables[key] + fit.panel.centre
        if found is not None:
            shares = table.to_numpy() @ found.weights
            moved = departs(shares, shares[0], found.weights, fit.panel).any(axis=0)
            if lost := listing(names_of(compress(found.columns, np.ravel(moved)))):
                warn(
                    f"The {fit.panel.key_name(key)} intercepts are not identified: "
                    "they would differ if another column had been left out in place of "
                    f"{lost}."
                )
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
        variance = self._unit_variances(key) + from_slopes
        return estimate.to_frame().assign(std_error=np.sqrt(self.s2 * variance))

    def _unit_variances(self, key: str) -> Floats:
        """The variance that the effects give each intercept, over the errors'."""
        fit = self._fit

        def own(shard: Residuals) -> pd.DataFrame:
            group = shard.sample.keys[key]
            return pd.DataFrame(group.groups.totals(shard.sample.weights), group.labels)

        others = [each for each in fit.effects if each != key]
        if not others:
            weight = join(fit.rows.gather(own), key in fit.panel.shared, add=True)
            return np.asarray(1 / weight[0])
        sample = fit.panel.shards.only("intercepts() of a two-way model")
        major, other = (sample.keys[each].groups for each in (key, *others))
        if other.size > DENSE_LEVELS:
            raise PanelError(
                f"Standard errors of intercepts allow {DENSE_LEVELS:,} levels of the "
                "other effect. See `effects` for the estimates."
            )
        return sum_variances(
            [major, other], sample.weights, [np.arange(major.size), None]
        )

    @spelt_out(CovarianceOptions)
    def regress_effects(
        self,
        formula: str,
        slope_error: bool = False,
        **options: Unpack[CovarianceOptions],
    ) -> PanelResults:
        """Regress the intercepts on traits, which recovers time-invariant regressors.

        Parameters
        ----------
        formula : str
            A right-hand side, such as ``"~ z1 + z2"``. Its variables must be constant
            within each entity.
        slope_error : bool
            Add to the covariance the error that the intercepts inherit from the slopes.
            Without it, a warning says if that would raise a standard error by a tenth.
        **options
            For the second stage's covariance.

        Returns
        -------
        PanelResults
            OLS with one row an entity.
        """
        key, spec = self._intercept_key, read_options(options, own=["slope_error"])
        fit, corrected = self._fit, flag("slope_error", slope_error)
        fit.panel.shards.only("regress_effects()")
        intercepts, means = self._intercepts()
        panel = traits_panel(fit.panel, key, intercepts, formula, spec.clusters)
        first = int(fit.layout.intercept)
        inherited = fit.covariance.of(slice(first, None)).times(
            means[:, fit.shown[first:]]
        )
        return PanelResults(
            self._model, second_stage(panel, spec, inherited, corrected)
        )

    @property
    def f_pooled(self) -> HypothesisTest:
        """F-test that the fixed effects are all zero."""
        test, fit = super().f_pooled, self._fit
        if self._absorption is None:
            return test
        if fit.instrumented:
            return replace(test, reason=NOT_LEAST_SQUARES)
        panel = fit.kept_panel
        plain = rung(pooled_factor(panel), panel.raw_norms)
        df = self.df_model - plain.rank
        return f_ratio(
            test.name, test.null, plain.resid_ss, self.resid_ss, df, self.df_resid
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

    @cached_property
    def _total_ss(self) -> float:
        mean, shards = self._fit.panel.centre[-1], self._fit.panel.shards
        return float(
            shards.sum(lambda s: squares(s.block[:, -1:] - mean, s.weights))[0]
        )

    @property
    def rsquared_inclusive(self) -> float:
        """R-squared with the effects counted as regressors."""
        if self._absorption is None:
            return self.rsquared
        return explained(self.resid_ss, self._total_ss, self._fit.panel.raw_norms[-1])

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
