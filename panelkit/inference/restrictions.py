"""Reading linear hypotheses and constraints."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..algebra.restrictions import Restrictions
from ..errors import PanelError, listing
from ..formula.lookup import Lookup, word_end

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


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
        rows = [row for text in texts for row in _Parser(text, lookup).rules()]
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


class _Parser:
    """Recursive descent. A linear form is its coefficients followed by its constant."""

    def __init__(self, text: str, lookup: Lookup) -> None:
        self.text, self.lookup, self.at = text, lookup, 0

    def rules(self) -> list[tuple[str, Floats]]:
        found: list[tuple[str, Floats]] = []
        while not found or self._take(r"[,;]"):
            start, sides = self.at, [self._sum()]
            while self._take("==?"):
                sides.append(self._sum())
            name = self.text[start : self.at].strip()
            rows = [a - b for a, b in pairwise(sides)] or sides
            if not sides[1:] and not sides[0][:-1].any() and name.isdigit():
                raise self._fail(f"{name!r} has no coefficient")
            found += [(name if sides[1:] else f"{name} = 0", row) for row in rows]
        if self.text[self.at :].strip():
            raise self._fail(f"unexpected {self.text[self.at :].strip()!r}")
        return found

    def _fail(self, problem: str) -> PanelError:
        return PanelError(f"Cannot read the restriction {self.text!r}: {problem}.")

    def _take(self, pattern: str) -> str | None:
        found = re.compile(rf"\s*({pattern})").match(self.text, self.at)
        self.at = found.end() if found else self.at
        return found[1] if found else None

    def _sum(self) -> Floats:
        total = self._product()
        while sign := self._take("[-+]"):
            total = total + self._product() * (1 if sign == "+" else -1)
        return total

    def _product(self) -> Floats:
        total = self._atom()
        while operator := self._take("[*/]"):
            other = self._atom()
            if operator == "*" and other[:-1].any():
                total, other = other, total
            if other[:-1].any():
                raise self._fail("it is not linear in the coefficients")
            if operator == "/" and not other[-1]:
                raise self._fail("it divides by zero")
            total = total * other[-1] if operator == "*" else total / other[-1]
        return total

    def _atom(self) -> Floats:
        form = np.zeros(len(self.lookup.coefficients) + 1)
        self._take("")
        if (found := self.lookup.at(self.text, self.at)) is not None:
            form[found[0]], self.at = 1, found[1]
        elif sign := self._take("[-+]"):
            form = self._atom() * (1 if sign == "+" else -1)
        elif self._take(r"\("):
            form = self._sum()
            if not self._take(r"\)"):
                raise self._fail("a bracket is not closed")
        elif number := self._take(_NUMBER + r"(?![\w.])"):
            form[-1] = float(number)
            if not np.isfinite(form[-1]):
                raise self._fail(f"{number} is too large")
            if self._take(r",(?=\d{3}(?!\d)|\d+\s*(?:$|[,;]))"):
                raise self._fail(
                    "a comma separates restrictions, so write numbers as 1000 and 0.5"
                )
        elif word := self.text[self.at : word_end(self.text, self.at)].strip():
            form[self.lookup.require(word)] = 1
        else:
            raise self._fail("a coefficient or a number is missing")
        return form


def essential(rules: Restrictions) -> Restrictions:
    """Drop the rules that others imply, and refuse those that contradict others."""
    new = rules.new()
    if conflict := rules.conflict(new):
        problem = "contradict each other" if conflict[1:] else "cannot hold"
        raise PanelError(
            f"The restrictions {listing(dict.fromkeys(conflict))} {problem}."
        )
    return rules[new]
