"""Choosing the fits and the terms for a comparison or a plot."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import PanelError, unknown
from ..results.equation import EquationResults
from ..results.single import PanelResults
from ..results.system import SystemResults

Column = PanelResults | EquationResults


def columns_of(results: Any) -> dict[str, Column]:
    """Label each fit. A system gives a column for each equation."""
    if isinstance(results, Mapping):
        given = [(str(label), each) for label, each in results.items()]
    else:
        given = [
            ("", each)
            for each in (results if isinstance(results, list | tuple) else [results])
        ]
    columns: list[tuple[str, Column]] = []
    for label, each in given:
        if isinstance(each, SystemResults):
            columns += [
                (f"{label}: {own}" if label else own, eq)
                for own, eq in each.equations.items()
            ]
        elif isinstance(each, PanelResults | EquationResults):
            columns.append((label, each))
        else:
            raise PanelError(
                "Expected fitted results with one set of coefficients, not "
                f"{type(each).__name__}. Call .fit() on a model; for separate "
                "regressions, use MeanGroup or SUR."
            )
    if not columns:
        raise PanelError("There are no results to show.")
    labels = [label for label, _ in columns]
    return {
        label if label and labels.count(label) == 1 else f"({j}) {label}".strip(): each
        for j, (label, each) in enumerate(columns, 1)
    }


def renaming(rename: Mapping[str, str] | None, known: list[str]) -> dict[str, str]:
    """Check new names for the things in a table or a plot."""
    if not isinstance(rename, Mapping | None):
        raise PanelError("rename must be a dict from old names to new ones.")
    for name in (rename or {}).keys() - set(known):
        raise unknown("name in rename=:", name, dict.fromkeys(known))
    return {old: str(new) for old, new in (rename or {}).items()}


def _matching(patterns: Any, terms: list[str], option: str) -> list[str]:
    """Match names, whole categorical terms such as C(year), or compiled expressions."""
    found = []
    for pattern in patterns if isinstance(patterns, list | tuple | set) else [patterns]:
        if isinstance(pattern, re.Pattern):
            hits = [term for term in terms if pattern.search(term)]
        else:
            hits = [
                term
                for term in terms
                if pattern in (term, re.sub(r"\[[^][]*\](?=:|$)", "", term))
            ]
        if not hits:
            raise unknown(
                f"term in {option}=:", getattr(pattern, "pattern", pattern), terms
            )
        found += hits
    return list(dict.fromkeys(found))


def terms_of(
    columns: Iterable[Column], keep: Any = None, drop: Any = None, order: Any = None
) -> list[str]:
    """List the terms to show: as in ``keep``, or as they come, the intercept last."""
    every = list(dict.fromkeys(name for column in columns for name in column._names))
    every.sort(key=lambda name: name == "Intercept")
    terms = every if keep is None else _matching(keep, every, "keep")
    unwanted = set() if drop is None else set(_matching(drop, every, "drop"))
    terms = [term for term in terms if term not in unwanted]
    return list(
        dict.fromkeys(
            [*([] if order is None else _matching(order, terms, "order")), *terms]
        )
    )
