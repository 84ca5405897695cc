"""What all results share: coefficients, their covariance, and tests of them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..algebra import Floats
from ..errors import PanelError, size_of
from ..formula.coefficients import Coefficient, names_of
from ..formula.lookup import Lookup
from ..inference.covariance import Covariance
from ..inference.hypothesis import HypothesisTest, critical, two_sided
from ..inference.restrictions import essential, read_restrictions
from ..inference.wald import wald
from ..options import Rules
from ..report.content import Grid, figure, fixed
from ..report.table import Summarised
from .profile import Measures, Profile


class Frozen(Summarised):
    """Refuses assignment. Cached properties write past this, to the instance's dict."""

    def _set(self, **fields: object) -> None:
        vars(self).update(fields)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"Results are immutable: cannot set {name!r}.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"Results are immutable: cannot delete {name!r}.")


def t_ratios(coef: Floats, errors: Floats) -> Floats:
    """Divide by standard errors. A coefficient without variance has no t."""
    return coef / np.where(errors > 0, errors, np.nan)


class Estimates(Frozen):
    """Coefficients and the inference on them."""

    _coefficients: tuple[Coefficient, ...]
    _coef: Floats
    _covariance: Covariance
    _df_resid: int

    @cached_property
    def _names(self) -> list[str]:
        return names_of(self._coefficients)

    def _profile(self) -> Profile:
        raise NotImplementedError

    def _measures(self) -> Measures:
        """The kinds of R-squared that mean something for this model."""
        return {}

    def _series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(np.array(values), index=list(self._names), name=name)

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return self._series(self._coef, "parameter")

    @property
    def cov(self) -> pd.DataFrame:
        """Their covariance."""
        return pd.DataFrame(
            self._covariance.matrix, list(self._names), list(self._names)
        )

    @property
    def std_errors(self) -> pd.Series:
        """Their standard errors."""
        return self._series(self._covariance.std_errors, "std_error")

    @property
    def tstats(self) -> pd.Series:
        """Coefficients over their standard errors."""
        return self._series(t_ratios(self._coef, self._covariance.std_errors), "tstat")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values, from the distribution that the summary names."""
        return self._series(
            two_sided(self.tstats.to_numpy(), self._covariance.df_terms), "pvalue"
        )

    @property
    def df_terms(self) -> pd.Series:
        """The degrees of freedom of each t; infinite where p-values are normal."""
        df = self._covariance.df_terms
        return self._series(
            np.full(len(self._coef), np.inf) if df is None else df, "df"
        )

    @property
    def df_resid(self) -> int:
        """Residual degrees of freedom."""
        return self._df_resid

    def conf_int(
        self,
        either: float | None = None,
        /,
        *,
        level: float | None = None,
        alpha: float | None = None,
    ) -> pd.DataFrame:
        """Return confidence intervals, 95% by default.

        Parameters
        ----------
        either : float, optional
            By position, a value below 0.5 is ``alpha`` and any other is ``level``.
        level, alpha : float, optional
            The coverage, or one minus it.

        Returns
        -------
        DataFrame
            Columns ``lower`` and ``upper``.
        """
        reach = (
            critical(size_of(either, level, alpha), self._covariance.df_terms)
            * self.std_errors
        )
        return pd.DataFrame(
            {"lower": self.params - reach, "upper": self.params + reach}
        )

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the coefficient table, a row for each term.

        Parameters
        ----------
        alpha : float
            One minus the intervals' coverage.

        Returns
        -------
        DataFrame
            Columns ``estimate``, ``std_error``, ``tstat``, ``pvalue``, ``lower`` and
            ``upper``.
        """
        columns = [
            self.params.rename("estimate"),
            self.std_errors,
            self.tstats,
            self.pvalues,
        ]
        return pd.concat([*columns, self.conf_int(alpha=alpha)], axis=1).rename_axis(
            "term"
        )

    def wald_test(
        self,
        restriction: Rules | None = None,
        value: ArrayLike | None = None,
        *,
        formula: str | Sequence[str] | None = None,
    ) -> HypothesisTest:
        """Test linear restrictions by chi-squared, with the fit's covariance.

        Parameters
        ----------
        restriction : str, list of str or matrix
            Text such as ``"value = capital"`` or ``"a = b = 0, 2*c + d = 1"``, or R in
            R b = r, with a column for each coefficient.
        value : vector, optional
            r, if ``restriction`` is a matrix. Zero by default.
        formula : str or list of str, optional
            linearmodels' name for text.

        Returns
        -------
        HypothesisTest
        """
        if (restriction is None) == (formula is None):
            raise PanelError("Give the restrictions once, as in wald_test('a = b').")
        return self._test(formula if restriction is None else restriction, value, None)

    def f_test(
        self, restriction: Rules, value: ArrayLike | None = None
    ) -> HypothesisTest:
        """Test linear restrictions by F, with the degrees of freedom of the t-tests.

        Under CR2 it is the HTZ test, with degrees of freedom of its own.

        Parameters
        ----------
        restriction, value
            As in `wald_test`.

        Returns
        -------
        HypothesisTest
        """
        return self._test(restriction, value, self._covariance.df or self._df_resid)

    def _test(
        self, restriction: Any, value: Any, df_denom: int | None
    ) -> HypothesisTest:
        rules = read_restrictions(restriction, value, Lookup(self._coefficients))
        texts = list(dict.fromkeys(rules.names))
        null = "R b = r" if texts[0] == "row 1" else ", ".join(texts)
        name = "Wald test" if df_denom is None else "F-test"
        return wald(
            essential(rules), self._coef, self._covariance, name, null, df_denom
        )

    def _coefficient_grid(
        self, table: pd.DataFrame, alpha: float, title: str = ""
    ) -> Grid:
        letter = "z" if self._covariance.df is None else "t"
        level = f"{100 * (1 - alpha):g}%"
        header = (
            "",
            "Estimate",
            "Std. error",
            letter,
            "p-value",
            f"Lower {level}",
            f"Upper {level}",
        )
        rows = tuple(
            (
                str(name),
                figure(b),
                figure(se),
                fixed(t, 2),
                fixed(p, 4),
                figure(low),
                figure(high),
            )
            for name, b, se, t, p, low, high in table.itertuples()
        )
        if self._covariance.satterthwaite is None:
            return Grid((header,), (rows,), "lrrrrrr", title)
        df = self.df_terms[table.index]
        rows_df = ((*r[:4], fixed(d, 1), *r[4:]) for r, d in zip(rows, df, strict=True))
        return Grid(
            ((*header[:4], "df", *header[4:]),), (tuple(rows_df),), "l" + "r" * 7, title
        )

    # statsmodels' names for the above.

    bse, tvalues = std_errors, tstats

    @property
    def cov_type(self) -> str:
        """The covariance in a few words, such as ``"clustered by firm"``."""
        return self._covariance.name

    def cov_params(self) -> pd.DataFrame:
        """Return `cov`."""
        return self.cov


def profile_of(results: Estimates) -> Profile:
    """Return what tables and plots need to know of a fit, beyond its attributes."""
    return results._profile()  # noqa: SLF001
