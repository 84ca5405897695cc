"""The results of one equation of a system."""

from __future__ import annotations

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..estimation.layout import slope_rules
from ..formula.quoting import display, quote
from ..inference.hypothesis import HypothesisTest, as_facts
from ..inference.system_fit import SystemFit
from ..inference.wald import ALL_ZERO, wald, zeros
from ..report.content import R2, Cell, Content, count, facts, fixed
from .estimates import Estimates
from .profile import Profile
from .rsquared import explained, ratio
from .system_prediction import linear


class SystemCommon(Estimates):
    """What a system and each of its equations both report."""

    _fit: SystemFit

    @property
    def nobs(self) -> int:
        """Rows in each equation."""
        return len(self._fit.system.index)

    @property
    def resid_ss(self) -> float:
        """Weighted residual sum of squares."""
        raise NotImplementedError

    @property
    def total_ss(self) -> float:
        """Weighted total sum of squares."""
        raise NotImplementedError

    @property
    def model_ss(self) -> float:
        """Total less residual sum of squares."""
        return self.total_ss - self.resid_ss

    @property
    def rsquared(self) -> float:
        """One less residual over total sum of squares. After GLS it can be negative."""
        return 1 - ratio(self.resid_ss, self.total_ss)

    @property
    def method(self) -> str:
        """``"OLS"``, ``"GLS"`` or ``"Iterative GLS"``."""
        return (
            "Iterative GLS"
            if self.iterations > 1
            else "GLS"
            if self.iterations
            else "OLS"
        )

    @property
    def iterations(self) -> int:
        """GLS steps taken."""
        return self._fit.solution.iterations

    @property
    def debiased(self) -> bool:
        """Whether degrees-of-freedom corrections were made."""
        return self._fit.plan.debiased

    @property
    def cov_estimator(self) -> str:
        """The kind of covariance."""
        return self._fit.spec.kind

    @property
    def cov_config(self) -> dict[str, Any]:
        """Its settings."""
        return dict(self._covariance.config)


class EquationResults(SystemCommon):
    """One equation of a system."""

    _number: int

    def __init__(self, fit: SystemFit, number: int) -> None:
        columns = np.flatnonzero(fit.solution.products.equation == number)
        span, covariance = slice(columns[0], columns[-1] + 1), fit.covariance
        freedom = len(fit.system.index) - len(columns)
        if covariance.df and covariance.config.get("convention") != "stata":
            covariance = replace(covariance, df=freedom)
        self._set(_fit=fit, _number=number, _df_resid=freedom)
        self._set(_coefficients=fit.system.equations[number].panel.coefficients)
        self._set(_coef=fit.solution.coef[span], _covariance=covariance.of(span))

    @property
    def equation_label(self) -> str:
        """The equation's label."""
        return self._fit.system.labels[self._number]

    @property
    def dependent(self) -> str:
        """The response's name."""
        return self._fit.system.equations[self._number].response

    @property
    def instruments(self) -> None:
        """None: SUR has no instruments."""

    @property
    def model(self) -> SimpleNamespace:
        """The names that statsmodels' tables look for."""
        return SimpleNamespace(endog_names=self.dependent, exog_names=list(self._names))

    @property
    def df_model(self) -> int:
        """Number of coefficients."""
        return len(self._coef)

    @property
    def resid_ss(self) -> float:
        """Weighted residual sum of squares."""
        solution = self._fit.solution
        return float(
            np.square(solution.resids[:, self._number]).sum()
            * solution.scale[self._number] ** 2
        )

    @property
    def total_ss(self) -> float:
        """Weighted total sum of squares."""
        return self._fit.solution.stages[self._number].solution.null_ss

    @property
    def rsquared(self) -> float:
        """One less residual over total sum of squares. After GLS it can be negative."""
        raw_norm = self._fit.solution.stages[self._number].raw_norm
        return explained(self.resid_ss, self.total_ss, raw_norm)

    @property
    def rsquared_adj(self) -> float:
        """R-squared, adjusted for degrees of freedom."""
        constant = self._fit.solution.stages[self._number].solution.layout.has_constant
        return 1 - (1 - self.rsquared) * (self.nobs - constant) / self.df_resid

    def _labelled(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(np.array(values), self._fit.system.index.copy(), name=name)

    @property
    def fitted_values(self) -> pd.Series:
        """The fitted values."""
        block = self._fit.system.equations[self._number].sample.block
        return self._labelled(linear(block[:, :-1], self._coef), "fitted_values")

    @property
    def resids(self) -> pd.Series:
        """The residuals."""
        block = self._fit.system.equations[self._number].sample.block
        return self._labelled(block[:, -1] - linear(block[:, :-1], self._coef), "resid")

    resid = resids

    @property
    def wresids(self) -> pd.Series:
        """The equation's column of the system's ``wresids``."""
        return self._labelled(self._fit.whitened_resids[:, self._number], "wresid")

    @property
    def f_statistic(self) -> HypothesisTest:
        """Wald test that all the equation's slopes are zero."""
        rules = zeros(
            slope_rules(self._fit.solution.stages[self._number].solution.layout)
        )
        name, df = "Wald test of the slopes", self._fit.covariance.df
        return wald(rules, self._coef, self._covariance, name, ALL_ZERO, df)

    def _profile(self) -> Profile:
        panel = self._fit.system.equations[self._number].panel
        measures = {
            **{name: {R2: "rsquared"} for name in ("rsquared", "rsquared_inclusive")},
            "rsquared_adj": {f"Adjusted {R2}": "rsquared_adj"},
        }
        code = panel.recipe.formula.responses[0]
        response = code if display(code) == self.dependent else quote(self.dependent)
        return Profile(self._coefficients, self._covariance, panel, response, measures)

    def _describe(self, alpha: float = 0.05) -> Content:
        left: list[tuple[str, Cell]] = [
            ("Dependent variable", self.dependent),
            ("Observations", count(self.nobs)),
            ("Method", self.method),
        ]
        right = [
            (R2, fixed(self.rsquared, 4)),
            *as_facts("All slopes zero", self.f_statistic),
        ]
        grids = (facts(left, right), self._coefficient_grid(self.tidy(alpha), alpha))
        return Content(
            heading(self),
            grids,
            (self._covariance.description, *self._covariance.notes),
        )


def heading(equation: EquationResults) -> str:
    """Title an equation by its label and its response."""
    names = dict.fromkeys([equation.equation_label, equation.dependent])
    return "Equation " + ": ".join(names)
