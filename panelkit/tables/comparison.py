"""Several fits side by side, as a journal would print them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..diagnostics.poolability import HYPOTHESES, tests_of
from ..errors import PanelError, flag, in_words, one_of, probability, whole
from ..formula.coefficients import Coefficient
from ..formula.quoting import display
from ..inference.hypothesis import HypothesisTest
from ..report.content import (
    R2,
    Cell,
    Content,
    Grid,
    Interval,
    Number,
    Row,
    count,
    figure,
    fixed,
    marked,
)
from ..report.table import Table, content_of
from ..results.dynamic import DynamicResults
from ..results.equation import EquationResults
from ..results.estimates import profile_of
from ..results.profile import Variables
from ..results.single import PanelResults
from .selection import Column, columns_of, renaming, terms_of, tidy_rows

_BENEATH = {
    **dict.fromkeys(["std_errors", "std-errors", "se"], "std_error"),
    **dict.fromkeys(["tstats", "t"], "tstat"),
    **dict.fromkeys(["pvalues", "p"], "pvalue"),
    **dict.fromkeys(["conf_int", "ci"], "interval"),
    "none": "",
}
_CAPTIONS = {
    "std_error": ("std. error", "Standard errors in parentheses."),
    "tstat": ("t", "t statistics in parentheses."),
    "pvalue": ("p-value", "p-values in parentheses."),
}
_STATISTICS = {
    "nobs": "Observations",
    "entities": "Entities",
    "periods": "Periods",
    "df_resid": "Residual df",
    "rsquared": R2,
    "rsquared_adj": f"Adjusted {R2}",
    "rsquared_within": f"Within {R2}",
    "rsquared_between": f"Between {R2}",
    "rsquared_overall": f"Overall {R2}",
    "loglik": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
    "f_statistic": "F, all slopes zero",
    "f_statistic_robust": "Robust F, all slopes zero",
    "weak_instruments": "Weak-instrument F",
    "f_instruments": "F, excluded instruments",
    "partial_rsquared": f"Partial {R2}",
    "overidentification": "Overidentification, p-value",
    "endogeneity": "Endogeneity, p-value",
    "n_instruments": "Instruments",
    "sargan": "Sargan, p-value",
    "ar1": "AR(1), p-value",
    "ar2": "AR(2), p-value",
}
_TESTS = ("equal slopes", "equal intercepts", "both")


class Comparison(Table):
    """The table that `compare` returns. Its figures are also attributes."""

    def __init__(self, columns: dict[str, Column], content: Content) -> None:
        super().__init__(partial(_same, content))
        self._columns = columns

    @property
    def summary(self) -> Table:
        """The table itself."""
        return self

    def _collect(self, name: str) -> pd.DataFrame:
        return pd.concat(
            {k: getattr(v, name) for k, v in self._columns.items()}, axis=1, sort=False
        )

    def __getattr__(self, name: str) -> Any:
        if name in ("params", "std_errors", "tstats", "pvalues"):
            return self._collect(name)
        if name == "f_statistic":
            tests = [_statistic(column, name) for column in self._columns.values()]
            return pd.DataFrame(
                [(t.stat, t.pval) for t in tests],
                list(self._columns),
                ["F stat", "P-value"],
            )
        if name in _STATISTICS:
            return pd.Series(
                {k: _statistic(v, name) for k, v in self._columns.items()}, name=name
            )
        if name == "estimator_method":
            return pd.Series(
                {k: getattr(v, "name", "SUR") for k, v in self._columns.items()},
                name=name,
            )
        if name == "cov_estimator":
            return pd.Series(
                {k: v.cov_type for k, v in self._columns.items()}, name=name
            )
        raise AttributeError(name)


def _same(content: Content) -> Content:
    return content


@dataclass(frozen=True)
class _Style:
    digits: int
    cutoffs: tuple[float, ...]  # from the largest down
    beneath: str
    alpha: float

    def stars(self, pvalue: float) -> str:
        return "*" * sum(pvalue < cutoff for cutoff in self.cutoffs)

    def number(self, value: float) -> Cell:
        return figure(value, self.digits, significant=1)

    def cell(self, value: Any) -> Cell:
        """Write a statistic, or an entry of the user's own row."""
        if isinstance(value, HypothesisTest):
            return marked(
                fixed(value.stat, min(self.digits, 2)), self.stars(value.pval)
            )
        if isinstance(value, bool | np.bool_):
            return "Yes" if value else "No"
        if isinstance(value, int | np.integer):
            return count(int(value))
        if isinstance(value, Real):
            return self.number(float(value))
        return "" if value is None else str(value)

    def under(self, row: Any) -> Cell:
        if self.beneath != "interval":
            value = row[self.beneath]
            cell = (
                self.number(value)
                if self.beneath == "std_error"
                else fixed(value, self.digits)
            )
            return marked(cell, brackets="()", role=_CAPTIONS[self.beneath][0])
        lower, upper = (
            marked(self.number(row[end]), role=end) for end in ("lower", "upper")
        )
        return (
            Interval(lower, upper)
            if isinstance(lower, Number) and isinstance(upper, Number)
            else ""
        )

    @property
    def note(self) -> str:
        if self.beneath == "interval":
            return f"{100 * (1 - self.alpha):g}% confidence intervals in brackets."
        return _CAPTIONS[self.beneath][1] if self.beneath else ""

    @property
    def legend(self) -> str:
        return ", ".join(f"{'*' * n} p < {c:g}" for n, c in enumerate(self.cutoffs, 1))


def _style(
    precision: str | None, stars: Any, digits: int, alpha: float | None
) -> _Style:
    word = one_of("precision", "none" if precision is None else precision, _BENEATH)
    if alpha is not None and _BENEATH[word] != "interval":
        raise PanelError("alpha takes effect only with precision='conf_int'.")
    size = 0.05 if alpha is None else probability("alpha", alpha)
    return _Style(whole("digits", digits, 0), _cutoffs(stars), _BENEATH[word], size)


def _response(fit: Column) -> str:
    return display(profile_of(fit).response)


def _new_names(rename: Mapping[str, str] | None, fits: list[Column]) -> dict[str, str]:
    effects = [e.name for fit in fits for e in profile_of(fit).effects]
    return renaming(rename, terms_of(fits), [*map(_response, fits), *effects])


def _cutoffs(stars: Any) -> tuple[float, ...]:
    if not isinstance(stars, list | tuple | np.ndarray):
        return (0.1, 0.05, 0.01) if flag("stars", stars) else ()
    return tuple(
        sorted({probability("Each of stars", each) for each in stars}, reverse=True)
    )


def _coefficient_rows(
    fits: list[Column], terms: list[Coefficient], names: dict[str, str], style: _Style
) -> list[Row]:
    tables = [tidy_rows(fit, terms, style.alpha).to_dict("records") for fit in fits]
    rows: list[Row] = []
    for term, *found in zip(terms, *tables, strict=True):
        top = (
            marked(style.number(r["estimate"]), style.stars(r["pvalue"])) for r in found
        )
        rows.append((names.get(term.name, term.name), *top))
        if style.beneath:
            rows.append(("", *map(style.under, found)))
    return rows


def _effect_rows(fits: list[Column], names: dict[str, str]) -> list[Row]:
    profiles = [profile_of(fit) for fit in fits]
    every: dict[Variables, str] = {}
    for each in (each for profile in profiles for each in profile.effects):
        every.setdefault(each.variables, each.name)
    return [
        (
            f"{names.get(name, name)} effects",
            *(p.treatment(variables) for p in profiles),
        )
        for variables, name in every.items()
    ]


def _covariance_rows(fits: list[Column]) -> list[Row]:
    """Name the covariances. Clusters get their own row, to keep columns narrow."""
    covariances = [profile_of(fit).covariance for fit in fits]
    kinds = [
        each.name.partition("clustered by")[0].rstrip(", ") for each in covariances
    ]
    words = (kind[0].upper() + kind[1:] if kind else "Clustered" for kind in kinds)
    rows: list[Row] = [("Standard errors", *words)]
    if any(each.clusters for each in covariances):
        rows.append(
            ("Clustered by", *(in_words(list(c.clusters)) for c in covariances))
        )
    return rows


def _statistic_rows(
    fits: list[Column], stats: Sequence[str], style: _Style
) -> list[Row]:
    """Give each kind of R-squared its own row, so that a label means one thing."""
    rows: dict[str, list[Cell]] = {}
    for asked in [stats] if isinstance(stats, str) else stats or ():
        name = one_of("statistic", asked, _STATISTICS)
        for j, fit in enumerate(fits):
            shown = {_STATISTICS[name]: name}
            if name.startswith("rsquared"):
                shown = profile_of(fit).measures.get(name, {})
            for label, attribute in shown.items():
                cells = rows.setdefault(label, [""] * len(fits))
                cells[j] = _statistic_cell(fit, attribute, style)
    return [(label, *cells) for label, cells in rows.items()]


def _own_rows(rows: Mapping[str, Any], labels: list[str], style: _Style) -> list[Row]:
    if not isinstance(rows, Mapping):
        raise PanelError("rows must be a dict from each row's label to its entries.")
    out: list[Row] = []
    for name, entries in rows.items():
        if isinstance(entries, pd.Series | dict) and set(entries.keys()) <= set(labels):
            entries = [entries.get(label) for label in labels]
        listed = isinstance(entries, list | tuple | np.ndarray)
        if not listed or len(entries) != len(labels):
            raise PanelError(
                f"The row {name!r} needs a list of {len(labels)} entries, or a dict by "
                "column label."
            )
        out.append((str(name), *map(style.cell, entries)))
    return out


def _statistic(fit: Column, name: str) -> Any:
    key = {"entities": "entity", "periods": "time"}.get(name)
    if name in ("ar1", "ar2") and isinstance(fit, DynamicResults):
        return fit.serial_test(int(name[-1]))
    if key is None:
        return getattr(fit, name, None)
    panel = profile_of(fit).panel
    return (
        panel.levels(key)
        if not isinstance(fit, EquationResults) and panel.has(key)
        else None
    )


def _statistic_cell(fit: Column, name: str, style: _Style) -> Cell:
    value = _statistic(fit, name)
    if isinstance(value, HypothesisTest) and _STATISTICS[name].endswith("p-value"):
        value = value.pval
    if isinstance(value, HypothesisTest) and value.df and value.df_denom is None:
        return marked(
            fixed(value.stat / value.df, min(style.digits, 2)), style.stars(value.pval)
        )
    digits = min(style.digits, 2) if name == "weak_instruments" else style.digits
    return fixed(value, digits) if isinstance(value, float) else style.cell(value)


def _test_rows(fits: list[Column], style: _Style) -> list[Row]:
    def cell(fit: Column, j: int) -> Cell:
        if not isinstance(fit, PanelResults):
            return ""
        return style.cell(tests_of(fit.poolability)[j])

    rows = [
        (f"{symbol}: {_TESTS[j]}", *(cell(fit, j) for fit in fits))
        for j, symbol in enumerate(HYPOTHESES)
    ]
    return [row for row in rows if any(row[1:])]


def _test_note(columns: dict[str, Column]) -> str:
    """Say what the tests compare, and where that differs between columns."""
    across: dict[str, list[str]] = {}
    for label, fit in columns.items():
        if isinstance(fit, PanelResults) and not all(
            t.reason for t in tests_of(fit.poolability)
        ):
            heading = content_of(fit.poolability).grids[0].header[0][0]
            how = heading.removeprefix("Poolability ")
            across.setdefault(how, []).append(label)
    usual, *others = sorted(across, key=lambda how: -len(across[how]))
    exceptions = "".join(f"; in {', '.join(across[how])}, {how}" for how in others)
    return f"The last rows are classical F-tests {usual}{exceptions}."


def compare(
    results: Any,
    *,
    precision: str | None = "std_errors",
    stars: bool | Sequence[float] = True,
    digits: int = 3,
    alpha: float | None = None,
    keep: Any = None,
    drop: Any = None,
    order: Any = None,
    rename: Mapping[str, str] | None = None,
    stats: Sequence[str] = ("nobs", "rsquared"),
    effects: bool = True,
    covariance: bool = True,
    poolability: bool = True,
    rows: Mapping[str, Sequence[Any]] | None = None,
    notes: str | Sequence[str] = (),
    caption: str = "",
    label: str = "",
) -> Comparison:
    """Set fits side by side, one a column.

    Parameters
    ----------
    results : dict or list
        Panel results, systems or their equations. A dict's keys head the columns.
    precision : {"std_errors", "tstats", "pvalues", "conf_int"} or None
        What goes beneath each estimate.
    stars : bool or sequence of float
        The p-values that earn a star each; True is 0.1, 0.05 and 0.01.
    digits : int
        Decimals. A figure that would round to zero gets more.
    alpha : float, optional
        One minus the coverage of ``"conf_int"``; 0.05 by default.
    keep, drop, order : str, re.Pattern or list of them, optional
        Terms to show, to hide, and to put first. ``"C(year)"`` names all its dummies.
    rename : dict, optional
        New names for terms, responses and effects.
    stats : sequence of str
        From ``nobs``, ``entities``, ``periods``, ``df_resid``, ``rsquared``,
        ``rsquared_adj``, ``rsquared_within``, ``rsquared_between``,
        ``rsquared_overall``, ``loglik``, ``aic``, ``bic``, ``f_statistic`` and
        ``f_statistic_robust``.
    effects, covariance, poolability : bool
        Whether to show the effects, the kind of standard errors and the three F-tests.
    rows : dict, optional
        Rows of your own: a label, and its entries in a list or by column label.
    notes : str or sequence of str
        Notes of your own.
    caption, label : str
        The title, and the name to refer to the table by in LaTeX.

    Returns
    -------
    Comparison
    """
    columns = columns_of(results)
    fits = list(columns.values())
    style, names = _style(precision, stars, digits, alpha), _new_names(rename, fits)
    responses = [names.get(each, each) for each in map(_response, fits)]
    header, remarks = [("", *columns)], [style.note, style.legend]
    if len(set(responses)) == 1:
        remarks[0] = f"Dependent variable: {responses[0]}. {style.note}".strip()
    else:
        header.append(("Dependent variable", *responses))
    described = _effect_rows(fits, names) if flag("effects", effects) else []
    described += _own_rows(rows or {}, list(columns), style)
    if flag("covariance", covariance):
        described += _covariance_rows(fits)
    estimates = _coefficient_rows(fits, terms_of(fits, keep, drop, order), names, style)
    bodies = [estimates, described, _statistic_rows(fits, stats, style)]
    if flag("poolability", poolability) and (tests := _test_rows(fits, style)):
        bodies.append(tests)
        remarks.append(_test_note(columns))
    if not any(bodies):
        raise PanelError("The options leave the table without rows.")
    grid = Grid(
        tuple(header), tuple(map(tuple, filter(None, bodies))), "l" + "c" * len(fits)
    )
    remarks += [notes] if isinstance(notes, str) else map(str, notes or ())
    content = Content(str(caption), (grid,), tuple(filter(None, remarks)), str(label))
    return Comparison(columns, content)
