"""Choosing the fits and the terms for a comparison or a plot."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from ..errors import PanelError, unknown
from ..formula.coefficients import Coefficient, Identity
from ..formula.lookup import Lookup
from ..results.estimates import Estimates, profile_of
from ..results.system import SystemResults

Column = Estimates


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
        if isinstance(each, SystemResults | Mapping):  # such as an IV fit's first_stage
            parts = columns_of(getattr(each, "equations", each)).items()
            columns += [(f"{label}: {own}" if label else own, eq) for own, eq in parts]
        elif isinstance(each, Estimates):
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


def renaming(
    rename: Mapping[str, str] | None,
    terms: Sequence[Coefficient],
    others: Sequence[str],
) -> dict[str, str]:
    """Check new names for the coefficients and other things in a table or a plot."""
    if not isinstance(rename, Mapping | None):
        raise PanelError("rename must be a dict from old names to new ones.")
    lookup, names = Lookup(terms), {}
    for old, new in (rename or {}).items():
        place = lookup.coefficient(str(old))
        if place is None and old not in others:
            raise unknown("name in rename=:", old, [*lookup.places, *others])
        names[old if place is None else terms[place].name] = str(new)
    return names


def matching(
    patterns: Any, every: Sequence[Coefficient], option: str
) -> list[Coefficient]:
    """Match names, whole terms such as C(year), or compiled expressions."""
    found, lookup = [], Lookup(every)
    for pattern in patterns if isinstance(patterns, list | tuple | set) else [patterns]:
        if not isinstance(pattern, re.Pattern):
            found += [every[j] for j in lookup.terms([pattern], f"term in {option}=:")]
        elif hits := [each for each in every if pattern.search(each.name)]:
            found += hits
        else:
            raise unknown(f"term in {option}=:", pattern.pattern, lookup.places)
    return list(dict.fromkeys(found))


def terms_of(
    columns: Iterable[Column], keep: Any = None, drop: Any = None, order: Any = None
) -> list[Coefficient]:
    """List the rows to show: as in ``keep``, or as they come, the intercept last."""
    distinct: dict[Identity, Coefficient] = {}
    for column in columns:
        for each in profile_of(column).coefficients:
            distinct.setdefault(each.identity, each)
    every = sorted(distinct.values(), key=lambda each: each.name == "Intercept")
    terms = every if keep is None else matching(keep, every, "keep")
    unwanted = set() if drop is None else set(matching(drop, every, "drop"))
    terms = [term for term in terms if term not in unwanted]
    first = [] if order is None else matching(order, terms, "order")
    return list(dict.fromkeys([*first, *terms]))


def tidy_rows(
    column: Column, terms: Sequence[Coefficient], alpha: float
) -> pd.DataFrame:
    """Return a fit's table with a row for each of some terms, NaN where it has none."""
    places = {c.identity: j for j, c in enumerate(profile_of(column).coefficients)}
    table = column.tidy(alpha).reset_index(drop=True)
    return table.reindex([places.get(term.identity, -1) for term in terms])
