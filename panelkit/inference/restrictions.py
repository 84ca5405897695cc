"""Reading linear hypotheses and constraints."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..algebra.restrictions import Restrictions
from ..errors import PanelError, listing
from ..formula.lookup import Lookup
from .arithmetic import Arithmetic


def read_restrictions(rules: Any, value: Any, lookup: Lookup) -> Restrictions:
    """Read text, a list of texts, a {text: value} dict, or a matrix and a vector."""
    if isinstance(rules, Restrictions):
        return rules
    if isinstance(rules, Mapping):
        rules = [f"{left} = {right}" for left, right in rules.items()]
    texts = [rules] if isinstance(rules, str) else rules
    if (
        isinstance(texts, list | tuple)
        and texts
        and all(isinstance(t, str) for t in texts)
    ):
        if value is not None:
            raise PanelError("With text, put the value in the text: 'a + b = 1'.")
        zero = np.zeros(len(lookup.coefficients))
        rows = [row for text in texts for row in _Parser(text, lookup, zero).rules()]
        matrix = np.array([row for _, row in rows])
        return Restrictions(
            matrix[:, :-1], -matrix[:, -1], tuple(text for text, _ in rows)
        )
    if (
        isinstance(rules, tuple)
        and len(rules) == 2
        and np.ndim(rules[0]) == 2
        and value is None
    ):
        rules, value = rules
    return _from_matrix(rules, value, lookup)


def _from_matrix(rules: Any, value: Any, lookup: Lookup) -> Restrictions:
    names = list(lookup.places)
    if isinstance(rules, pd.Series):
        rules = rules.to_frame().T
    if isinstance(rules, pd.DataFrame):
        if isinstance(value, pd.Series) and set(value.index) == set(rules.index):
            value = value if value.index.equals(rules.index) else value.loc[rules.index]
        if any(isinstance(column, str) for column in rules.columns):
            places = [lookup.require(str(column)) for column in rules.columns]
            rules = rules.T.groupby(places).sum(min_count=1).T
            rules = rules.reindex(columns=range(len(names)), fill_value=0)
    try:
        matrix = np.atleast_2d(np.array(rules, dtype=float))
        right = np.array(0 if value is None else value, dtype=float).ravel()
        right = np.broadcast_to(right, len(matrix))
        fits = matrix.shape[1:] == (len(names),) and len(matrix) > 0
    except (TypeError, ValueError):
        fits = False
    if not fits or not (np.isfinite(matrix).all() and np.isfinite(right).all()):
        raise PanelError(
            "Restrictions are text such as 'a = b', or a finite matrix with "
            f"{len(names)} columns, one a coefficient, and a value for each of its "
            "rows."
        )
    return Restrictions(
        matrix, right, tuple(f"row {i + 1}" for i in range(len(matrix)))
    )


class _Parser(Arithmetic):
    """At zero, a linear form is its coefficients followed by its constant."""

    what = "restriction"

    def curved(self) -> None:
        raise self.fail("it is not linear in the coefficients, so use estimate()")

    def rules(self) -> list[tuple[str, Floats]]:
        found: list[tuple[str, Floats]] = []
        while not found or self.take(r"[,;]"):
            start, sides = self.at, [self.sum()]
            while self.take("==?"):
                sides.append(self.sum())
            name = self.text[start : self.at].strip()
            rows = [a - b for a, b in pairwise(sides)] or sides
            if not sides[1:] and not sides[0][:-1].any() and name.isdigit():
                raise self.fail(f"{name!r} has no coefficient")
            found += [(name if sides[1:] else f"{name} = 0", row) for row in rows]
        self.finish()
        return found


def essential(rules: Restrictions) -> Restrictions:
    """Drop the rules that others imply, and refuse those that contradict others."""
    new = rules.new()
    if conflict := rules.conflict(new):
        problem = "contradict each other" if conflict[1:] else "cannot hold"
        raise PanelError(
            f"The restrictions {listing(dict.fromkeys(conflict))} {problem}."
        )
    return rules[new]
