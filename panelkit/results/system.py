"""Results of a system of equations."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..algebra.systems import SingularError, inverse_root
from ..diagnostics.diagonal import diagonal_test
from ..diagnostics.poolability import Poolability, followed_by
from ..diagnostics.system_poolability import (
    poolability_by_simulation,
    poolability_by_wald,
)
from ..errors import NotApplicableError, flag
from ..estimation.omitted import Omitted
from ..formula.naming import Naming
from ..inference.hypothesis import HypothesisTest, as_facts
from ..inference.system_fit import SystemFit
from ..options import Labels, Seed
from ..report.content import R2, Cell, Content, Grid, count, facts, figure, fixed, named
from .equation import heading, instrument_notes
from .profile import Profile
from .rows import Patterns, chosen, distinct, in_formula_order
from .rsquared import system_rsquared
from .system_rows import SystemRows

_LISTED = 10  # equations whose residual correlations a summary shows


class SystemResults(SystemRows):
    """Results of `SUR`. Coefficients are named ``{label}_{term}``."""

    _model: Any

    def __init__(self, model: Any, fit: SystemFit) -> None:
        self._set(_model=model, _fit=fit, _coef=fit.solution.coef)
        self._set(_coefficients=fit.system.coefficients)
        self._set(_covariance=fit.covariance, _df_resid=fit.df_resid)

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._model

    @property
    def resid_cov(self) -> pd.DataFrame:
        """The final residuals' cross-products over the number of rows: the ML form."""
        resids = self._fit.solution.resids * self._fit.solution.scale
        return self._square(resids.T @ resids / self.nobs)

    @property
    def resid_corr(self) -> pd.DataFrame:
        """The correlations in `resid_cov`."""
        covariance = self.resid_cov
        spread = pd.Series(np.sqrt(np.diag(covariance)), covariance.index)
        return covariance.div(spread, axis=0).div(spread, axis=1)

    @property
    def converged(self) -> bool:
        """Whether iteration met its tolerance. True if there was none."""
        return self._fit.solution.converged

    @property
    def df_model(self) -> int:
        """Coefficients, less restrictions."""
        return int(self._fit.solution.root.shape[1])

    @property
    def resid_ss(self) -> float:
        """Residual sum of squares, over all equations."""
        return sum(equation.resid_ss for equation in self._equations)

    @property
    def total_ss(self) -> float:
        """Total sum of squares, over all equations."""
        return sum(equation.total_ss for equation in self._equations)

    @property
    def system_rsquared(self) -> pd.Series:
        """The measures of McElroy, Berndt, Judge and Dhrymes."""
        return system_rsquared(
            self._fit,
            self.resids.to_numpy(),
            np.array([e.rsquared for e in self._equations]),
        )

    @property
    def loglik(self) -> float:
        """Gaussian log-likelihood, at a given covariance or the residuals' own."""
        fit, covariance = self._fit, self.resid_cov.to_numpy()
        if fit.system.instrumented:
            return np.nan
        sigma = covariance if fit.plan.sigma is None else fit.plan.sigma
        try:
            half = inverse_root(fit.plan.held(sigma))
        except SingularError:
            return np.nan
        fit_term = np.trace(half.T @ covariance @ half) + len(half) * np.log(2 * np.pi)
        return float(
            self.nobs * (np.log(half.diagonal()).sum() - fit_term / 2)
            + fit.log_jacobian
        )

    def _profile(self) -> Profile:
        raise NotApplicableError(
            "A system has marginal effects only by equation: use equations[label]."
        )

    @property
    def _omitted(self) -> Omitted:
        return {}

    def breusch_pagan(self) -> HypothesisTest:
        """Test by Lagrange multiplier that the equations' errors are uncorrelated.

        It uses the residuals under that null, which are those of OLS.
        """
        return diagonal_test(
            self._fit.solution.ols_products, self.nobs, by_likelihood=False
        )

    def likelihood_ratio(self) -> HypothesisTest:
        """Test the same by the likelihood ratio, at this fit's residuals."""
        resids = self._fit.solution.resids
        test = diagonal_test(resids.T @ resids, self.nobs, by_likelihood=True)
        if self._fit.system.instrumented:
            return HypothesisTest(test.name, test.null, reason="3SLS has no likelihood")
        return test

    @cached_property
    def poolability(self) -> Poolability:
        """With an equation an entity, Wald tests of equal slopes and intercepts."""
        return poolability_by_wald(self._fit)

    def bootstrap_poolability(self, draws: int = 999, seed: Seed = None) -> Poolability:
        """Return `poolability` with simulated p-values, which hold in short panels too.

        Parameters
        ----------
        draws : int
            How often to draw normal errors with the fit's `sigma`, and repeat the fit.
        seed : int or Generator, optional
            Makes the draws reproducible.

        Returns
        -------
        Poolability
        """
        return poolability_by_simulation(self._fit, draws, seed)

    def _overview(self) -> Grid:
        left: list[tuple[str, Cell]] = [
            ("Equations", count(len(self._equations))),
            ("Observations in each", count(self.nobs)),
            ("Method", self.method),
        ]
        if self._fit.plan.tol:
            left.append(("Iterations", count(self.iterations)))
        right = [
            (f"System {R2} (McElroy)", fixed(self.system_rsquared["mcelroy"], 4)),
            *[("Log-likelihood", figure(self.loglik, 2))]
            * (not self._fit.system.instrumented),
            *as_facts("Breusch-Pagan, diagonal", self.breusch_pagan()),
        ]
        return facts(left, right)

    def _correlations(self) -> Grid:
        labels, matrix = (
            list(map(named, self.equation_labels)),
            self.resid_corr.to_numpy(),
        )
        lower = np.where(np.tri(len(labels), dtype=bool), matrix, np.nan)
        rows = tuple(
            (k, *(fixed(r, 2) for r in lower[i])) for i, k in enumerate(labels)
        )
        header = ("Residual correlation", *labels)
        return Grid((header,), (rows,), "l" + "r" * len(labels))

    def _describe(
        self,
        alpha: float = 0.05,
        poolability: bool = True,
        *,
        labels: Labels = None,
        keep: Patterns = None,
        drop: Patterns = None,
    ) -> Content:
        fit, grids = self._fit, [self._overview()]
        panels = [equation.panel for equation in fit.system.equations]
        every = distinct(
            in_formula_order(p.coefficients, p.recipe.formula) for p in panels
        )
        naming, shown = Naming(labels, every), chosen(every, keep, drop)
        for equation in self._equations:
            own = {
                replace(each, equation=None).identity: each
                for each in self._coefficients
                if each.equation == equation.equation_label
            }
            rows = [own[each.identity] for each in shown if each.identity in own]
            title = f"{heading(equation)} ({R2} {equation.rsquared:.4f})"
            grids += self._coefficient_grids(alpha, naming, rows, title)
        if 1 < len(self._equations) <= _LISTED:
            grids.append(self._correlations())
        notes = (
            fit.covariance.description,
            *fit.covariance.notes,
            *fit.notes,
            *instrument_notes(fit.system.equations),
        )
        content = Content(fit.title, tuple(grids), notes + fit.system.dropped.notes)
        if flag("poolability", poolability) and fit.system.entities is not None:
            content = followed_by(content, self.poolability, alpha)
        return naming.applied(content)
