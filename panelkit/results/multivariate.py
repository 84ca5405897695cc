"""Results of a multivariate regression."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import linalg

from ..algebra.systems import inverse_root
from ..diagnostics.manova import multivariate_tests
from ..errors import PanelError
from ..formula.lookup import Lookup
from .system import SystemResults


class MultivariateResults(SystemResults):
    """Results of `MultivariateOLS`."""

    @property
    def coefficients(self) -> pd.DataFrame:
        """The coefficients, term by response."""
        return pd.DataFrame(
            {label: each.params for label, each in self.equations.items()}
        )

    def _no_outcome(self) -> str:
        fit = self._fit
        if fit.covariance.name != "unadjusted" or not fit.spec.debiased:
            return "it needs the unadjusted covariance, with debiased=True"
        unequal = fit.row_root is not None or fit.system.equations[0].panel.weighted
        return "a new row's variance depends on its weight or on row_cov" * unequal

    def mv_test(self, terms: str | list[str]) -> pd.DataFrame:
        """Test that some terms have no effect on any response.

        Parameters
        ----------
        terms : str or list of str
            Coefficients' names, or whole terms such as ``"C(region)"``.

        Returns
        -------
        DataFrame
            Rows ``wilks``, ``pillai``, ``hotelling`` and ``roy``; columns ``value``,
            ``stat``, ``df``, ``df_denom`` and ``pval``. Roy's p-value is a lower bound.
        """
        fit, coefficients = self._fit, self.coefficients
        if fit.covariance.name != "unadjusted":
            raise PanelError(
                "mv_test() assumes classical errors. Use wald_test() with this "
                "covariance."
            )
        lookup = Lookup(fit.system.equations[0].panel.coefficients)
        rows = lookup.terms([terms] if isinstance(terms, str) else list(terms))
        solution = fit.solution
        r = np.linalg.qr(solution.stages[0].solution.root[rows].T, mode="r")
        effects = linalg.solve_triangular(
            r, coefficients.to_numpy()[rows] / solution.scale, trans="T"
        )
        whitened = effects @ inverse_root(solution.resids.T @ solution.resids)
        return multivariate_tests(
            linalg.svdvals(whitened) ** 2, len(solution.scale), len(rows), self.df_resid
        )
