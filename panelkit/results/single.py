"""Results of a single-equation panel model."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..compat.constructors import expand
from ..compat.results import PanelSpellings, design_matrix
from ..diagnostics.poolability import Poolability, assess
from ..errors import PanelError, counted, flag, warn
from ..estimation.decomposition import Decomposition, decompose
from ..frame.source import Source
from ..inference.fit import Fit, slope_rules
from ..inference.hypothesis import HypothesisTest, as_facts, f_ratio
from ..inference.wald import wald, zeros
from ..report.content import R2, Content, Grid, count, facts, figure, fixed
from .estimates import Estimates
from .panel_facts import panel_facts
from .rsquared import corr_squared, explained, rsquared_in

ALL_ZERO = "all coefficients but the constant are zero"


class PanelResults(PanelSpellings, Estimates):
    """Results of a single-equation panel model.

    Results are immutable. Statistics are computed on demand, from the model's own
    copy of the data. Row-level output has the caller's row labels and order.
    """

    _fit: Fit
    _model: Any
    _treatment = ""  # of the effects, in a word for a comparison's cell

    def __init__(self, model: Any, fit: Fit, **more: Any) -> None:
        self._set(_model=model, _fit=fit, _names=fit.names, _coef=fit.coef[fit.shown])
        self._set(_covariance=fit.covariance, _df_resid=fit.nobs - fit.df_model)
        self._set(**{f"_{name}": value for name, value in more.items()})

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._model

    @property
    def nobs(self) -> int:
        """Rows in the regression: groups for a between model, differences for FD."""
        return self._fit.nobs

    @property
    def df_model(self) -> int:
        """Rank of the regressors and any fixed effects."""
        return self._fit.df_model

    @property
    def resid_ss(self) -> float:
        """Residual sum of squares of the transformed regression."""
        return self._fit.resid_ss

    @property
    def total_ss(self) -> float:
        """Total sum of squares of the transformed response."""
        return self._fit.total_ss

    @property
    def s2(self) -> float:
        """Residual variance."""
        fit = self._fit
        return fit.resid_ss / (
            fit.nobs - fit.df_model + len(fit.names) * (not fit.debiased)
        )

    @property
    def loglik(self) -> float:
        """Gaussian log-likelihood of the transformed regression."""
        fit = self._fit
        if not fit.resid_ss:
            return np.nan
        return (
            float(
                fit.log_weight
                - fit.nobs * (np.log(2 * np.pi * fit.resid_ss / fit.nobs) + 1)
            )
            / 2
        )

    @property
    def _parameters(self) -> int:
        return self.df_model

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting `df_model` and any variances fitted by ML."""
        return 2 * self._parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion, counting as `aic` does."""
        return float(np.log(self.nobs)) * self._parameters - 2 * self.loglik

    @property
    def rsquared(self) -> float:
        """R-squared of the transformed regression."""
        return explained(self.resid_ss, self.total_ss, self._fit.panel.raw_norms[-1])

    @property
    def _slope_count(self) -> int:
        return len(self._names) - self._fit.layout.has_constant

    @property
    def rsquared_adj(self) -> float:
        """R-squared, adjusted for the number of slopes."""
        freedom = self.nobs - self.df_model
        return 1 - (1 - self.rsquared) * (freedom + self._slope_count) / freedom

    @cached_property
    def _split(self) -> Decomposition:
        return decompose(self._fit.panel, "entity")

    @cached_property
    def _unweighted_split(self) -> Decomposition:
        panel = self._fit.panel
        if not panel.weighted:
            return self._split
        shards = panel.shards.map(lambda sample: replace(sample, weights=None))
        return decompose(panel.with_shards(shards), "entity")

    @property
    def rsquared_within(self) -> float:
        """R-squared of x'b for deviations from entity means."""
        return rsquared_in(self._fit, self._split.within)

    @property
    def rsquared_between(self) -> float:
        """R-squared of x'b for entity means. It can be negative."""
        between = self._split.between
        return rsquared_in(
            self._fit, between.weighted if self._fit.panel.weighted else between.equal
        )

    @property
    def rsquared_overall(self) -> float:
        """R-squared of x'b for the untransformed rows. It can be negative."""
        return rsquared_in(self._fit, self._split.pooled)

    @property
    def corr_squared_within(self) -> float:
        """Squared correlation of y and x'b within entities, as Stata prints."""
        return corr_squared(self._fit, self._unweighted_split.within)

    @property
    def corr_squared_between(self) -> float:
        """Squared correlation of their entity means."""
        return corr_squared(self._fit, self._unweighted_split.between.equal)

    @property
    def corr_squared_overall(self) -> float:
        """Squared correlation over all rows."""
        return corr_squared(self._fit, self._unweighted_split.pooled)

    @property
    def f_statistic(self) -> HypothesisTest:
        """Classical F-test that all slopes are zero."""
        fit, freedom = self._fit, self.nobs - self.df_model
        return f_ratio(
            "F-test of the slopes",
            ALL_ZERO,
            fit.null_ss,
            fit.resid_ss,
            self._slope_count,
            freedom,
        )

    @property
    def f_statistic_robust(self) -> HypothesisTest:
        """Wald test that all slopes are zero, with the fit's covariance."""
        matrix = slope_rules(self._fit.layout)[:, self._fit.shown]
        rules = zeros(matrix[matrix.any(axis=1)])
        name, covariance = "Wald test of the slopes", self._covariance
        return wald(rules, self._coef, covariance, name, ALL_ZERO, covariance.df)

    @property
    def f_pooled(self) -> HypothesisTest:
        """F-test that the fixed effects are all zero."""
        reason = "the model has no fixed effects"
        return HypothesisTest(
            "F-test of the effects", "the effects are zero", reason=reason
        )

    @cached_property
    def poolability(self) -> Poolability:
        """The tests of equal slopes, equal intercepts and both."""
        fit = self._fit
        panel = fit.kept_panel.select(fit.panel.recipe.coder.names)  # no added means
        reusable = panel is fit.panel and fit.by == "entity"
        return assess(
            panel,
            fit.by,
            fit.effects,
            lambda: self._split if reusable else decompose(panel, fit.by),
        )

    @property
    def resids(self) -> pd.Series:
        """Residuals of the transformed regression, in the response's units."""
        return self._fit.rows.rows(
            lambda r: r.sample.series(r.unweighted, "residual"), "residual"
        )

    @property
    def fitted_values(self) -> pd.DataFrame:
        """One column of x'b on the untransformed rows, without effects."""
        fit, name = self._fit, "fitted_values"
        return fit.panel.shards.rows(
            lambda sample: sample.series(fit.fitted(sample), name).to_frame(), [name]
        )

    def _effect_rows(self) -> Any:
        """Shards that pair each untransformed sample with its rows' effects."""
        return self._fit.panel.shards.map(lambda sample: (sample, None))

    def _columns(self, names: list[str]) -> pd.DataFrame:
        fit = self._fit

        def table(shard: Any) -> pd.DataFrame:
            sample, effects = shard
            taken = 0 if effects is None else effects
            columns = {
                "fitted_values": fit.fitted(sample),
                "estimated_effects": np.nan if effects is None else effects,
                "idiosyncratic": fit.errors(sample) - taken,
            }
            return pd.DataFrame({n: columns[n] for n in names}, sample.index.copy())

        return self._effect_rows().rows(table, names)

    def predict(
        self,
        exog: Any = None,
        *,
        data: Any = None,
        fitted: bool = True,
        effects: bool = False,
        idiosyncratic: bool = False,
        missing: bool | None = None,
    ) -> pd.DataFrame:
        """Predict x'b, for new data or for the rows that were fitted.

        Parameters
        ----------
        exog : DataFrame or array, optional
            New data, or a design matrix with a column for each coefficient.
        data : DataFrame, optional
            New data. Columns are matched by name, and the fitted levels and transform
            state are reused. Lags are taken within ``data``.
        fitted, idiosyncratic : bool
            Without new data, whether to return those columns.
        effects : bool
            With new data, add the estimated effects to the predictions. An unseen group
            gives NaN, or adds zero under random effects. Without new data, return the
            effects as a column.
        missing : bool, optional
            Whether to keep, as NaN, rows that have no prediction. By default new data
            keep them and the fitted rows do not.

        Returns
        -------
        DataFrame
            With new data, one column, ``predictions``.
        """
        wanted = {
            "fitted_values": flag("fitted", fitted),
            "estimated_effects": flag("effects", effects),
            "idiosyncratic": flag("idiosyncratic", idiosyncratic),
        }
        if exog is None and data is None:
            return self._in_sample(
                [name for name in wanted if wanted[name]], bool(missing)
            )
        if (exog is not None and data is not None) or idiosyncratic or not fitted:
            raise PanelError(
                "Give new data once, as data=. They have fitted values only: "
                "idiosyncratic=True and fitted=False apply to the fitted rows."
            )
        x, index = design_matrix(self._fit, expand(exog, self.model._categories), data)
        values = x @ self._fit.coef
        if effects:
            values = values + self._new_effects(Source(exog if data is None else data))
        out = pd.DataFrame({"predictions": values}, index=index)
        return out if missing is None or missing else out.dropna()

    def _in_sample(self, names: list[str], padded: bool) -> pd.DataFrame:
        if not names:
            raise PanelError(
                "Ask for at least one of fitted, effects and idiosyncratic."
            )
        table = self._columns(names)
        if not padded:
            return table
        sample = self._fit.panel.shards.only("missing=True")
        whole = np.full((len(sample.frame_index), len(names)), np.nan)
        whole[slice(None) if sample.rows is None else sample.rows] = table
        return pd.DataFrame(whole, sample.frame_index.copy(), names)

    def _new_effects(self, source: Source) -> Floats:
        raise PanelError("effects=True needs a model with fixed or random effects.")

    def _look_up(
        self, source: Source, effects: dict[str, pd.Series], unseen: float
    ) -> Floats:
        total = np.zeros(len(source))
        for key, values in effects.items():
            coded = self._fit.panel.recipe.labels(source, key)
            places, new = coded.among(values.index)
            total += np.where(new, unseen, np.append(values, np.nan)[places])
            if new.any():
                outcome = (
                    "predictions are NaN" if np.isnan(unseen) else "effect is zero"
                )
                warn(
                    f"The model has no {coded.name} effect for {coded.listed(new)} "
                    f"({counted(int(new.sum()), 'row')}), so their {outcome}."
                )
        return total

    @property
    def _effect_kinds(self) -> dict[str, str]:
        """How the model treats each set of effects, by its name."""
        fit = self._fit
        keys = (fit.effects or (fit.by,)) if self._treatment else ()
        return {fit.panel.key_name(key): self._treatment for key in keys}

    def _extra_grids(self) -> list[Grid]:
        return []

    def _describe(self, alpha: float = 0.05, poolability: bool = True) -> Content:
        fit, table = self._fit, self.tidy(alpha)
        shape = panel_facts(fit.panel, fit.nobs)
        shape.append(("Residual df", count(self.df_resid)))
        measures = [
            (R2, fixed(self.rsquared, 4)),
            (f"{R2} within", fixed(self.rsquared_within, 4)),
            (f"{R2} between", fixed(self.rsquared_between, 4)),
            (f"{R2} overall", fixed(self.rsquared_overall, 4)),
            ("Log-likelihood", figure(self.loglik, 2)),
        ]
        notes = [fit.covariance.description, *fit.covariance.notes, *fit.notes]
        if self._slope_count:
            classical = self.cov_type == "unadjusted"
            test = self.f_statistic if classical else self.f_statistic_robust
            measures += as_facts("All slopes zero", test)
            if test.reason:
                notes.append(f"The slopes cannot be tested jointly: {test.reason}.")
        grids = [facts(shape, measures)]
        if len(table):
            grids.append(self._coefficient_grid(table, alpha))
        notes += fit.panel.dropped.notes
        content = Content(fit.title, (*grids, *self._extra_grids()), tuple(notes))
        if flag("poolability", poolability):
            return self.poolability._after(content, alpha)
        return content


class BetweenResults(PanelResults):
    """Results of `BetweenOLS`. Its residuals have a row for each group."""

    _treatment = "Group means"

    def _effect_rows(self) -> Any:
        fit = self._fit

        def spread(shard: Any) -> Any:
            sample, means = shard
            errors = means.values @ fit.contrast - fit.intercept
            return sample, errors[sample.groups_of(fit.by)]

        return decompose(fit.panel, fit.by).rows.map(spread)
