"""Terms as columns. patsy chooses contrasts and names; we fill the numbers in."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..algebra import Floats, Ints
from ..errors import PanelError, listing
from ..frame.labels import code as code_labels
from ..frame.labels import locate
from .parsing import Formula, display
from .variables import Variable

MAX_COLUMNS = 10_000
MAX_CELLS = 10**9  # applies to wide designs only, so that tall ones are never refused
_WIDE = 500


@dataclass(frozen=True, eq=False)
class Shape:
    """What coding needs to know of a factor: its width, or else its levels."""

    width: int
    levels: pd.Index | None = None
    contrast: Any = None

    @classmethod
    def of(cls, variable: Variable, rows: Ints | None) -> Shape:
        """Take levels from the rows that remain."""
        if variable.labels is None:
            assert variable.numbers is not None
            return cls(variable.numbers.shape[1])
        levels = variable.labels.key(rows).labels
        return cls(len(levels), levels, variable.contrast)


@dataclass(frozen=True, eq=False)
class Coder:
    """The recipe for a formula's columns, the intercept aside."""

    names: tuple[str, ...]
    terms: tuple[str, ...]  # the term that each column comes from
    columns: tuple[tuple[tuple[str, Floats | int], ...], ...]  # factors to multiply
    shapes: dict[str, Shape]

    def fill(
        self, variables: dict[str, Variable], rows: Ints | None, out: Floats
    ) -> None:
        """Write the columns for the given rows, or for all."""
        variables = {f: _as_fitted(variables[f], s) for f, s in self.shapes.items()}
        codes = {
            factor: _codes(factor, variables[factor], shape, rows)
            for factor, shape in self.shapes.items()
        }
        for j, parts in enumerate(self.columns):
            if not parts:
                out[:, j] = 0
            for step, (factor, part) in enumerate(parts):
                target = np.empty(len(out)) if step else out[:, j]
                if isinstance(part, int):
                    numbers = variables[factor].numbers
                    assert numbers is not None
                    copy_rows(numbers[:, part], rows, target)
                else:
                    copy_rows(part, codes[factor], target)
                if step:
                    with np.errstate(all="ignore"):
                        out[:, j] *= target


def copy_rows(values: Floats, rows: Ints | None, out: Floats) -> None:
    """Copy some values, or all, without a temporary."""
    if rows is None:
        out[:] = values
    else:
        values.take(rows, out=out, mode="clip")


def _as_fitted(variable: Variable, shape: Shape) -> Variable:
    """Let new data say True for 1, or 1 for True."""
    coded, numbers = variable.labels, variable.numbers
    if shape.levels is None and coded is not None and coded.labels.dtype == bool:
        return Variable({}, coded.labels.to_numpy(float)[coded.codes, None])
    if shape.levels is not None and shape.levels.dtype == bool and numbers is not None:
        return Variable({}, labels=code_labels("", pd.Series(numbers[:, 0])))
    return variable


def _codes(
    factor: str, variable: Variable, shape: Shape, rows: Ints | None
) -> Ints | None:
    name, coded = display(factor), variable.labels
    if (coded is None) != (shape.levels is None):
        was = "numeric" if shape.levels is None else "categorical"
        raise PanelError(
            f"{name!r} was {was} when the model was fitted, but is not here."
        )
    if coded is None:
        return None
    own = coded.codes if rows is None else coded.codes[rows]
    codes = locate(coded.labels, shape.levels)[own]
    if (codes < 0).any():
        raise PanelError(
            f"{name} has levels that the model was not fitted on: "
            f"{listing(coded.labels[np.unique(own[codes < 0])])}. Drop those rows."
        )
    return codes


def make_coder(formula: Formula, shapes: dict[str, Shape], rows: int) -> Coder:
    """Choose contrasts and names for a formula's terms."""
    _check_size(formula, shapes, rows)
    if formula.intercept and ("Intercept",) in formula.terms:
        raise PanelError(
            "The column 'Intercept' clashes with the formula's own. Add '0 +'."
        )
    factors = {code: patsy.LookupFactor(code) for code in formula.factors}
    terms = [patsy.Term([factors[code] for code in term]) for term in formula.terms]
    specimen = {code: _specimen(shapes[code]) for code in factors}
    try:
        (info,) = patsy.design_matrix_builders(
            [[patsy.INTERCEPT] * formula.intercept + terms],
            lambda: [specimen],
            patsy.EvalEnvironment([]),
        )
    except Exception as error:  # a contrast is the user's own object
        coded = [display(c) for c in factors if shapes[c].contrast is not None]
        problem = getattr(error, "message", error)
        raise PanelError(
            f"Cannot code {listing(coded) or 'the terms'}: {problem}."
        ) from error
    names, owners, columns = [], [], []
    for term, subterms in info.term_codings.items():
        owner = ":".join(display(factor.name()) for factor in term.factors)
        found = [c for subterm in subterms for c in _columns(subterm, shapes)]
        # A single level has no contrast; a zero column lets the rank check name it.
        for name, parts in (found or [(owner, ())]) if term.factors else ():
            names.append(name)
            owners.append(owner)
            columns.append(parts)
    every = pd.Index(["Intercept"] * formula.intercept + names)
    if not every.is_unique:
        raise PanelError(
            f"Two columns would be named {every[every.duplicated()][0]!r}."
        )
    kept = {code: Shape(shapes[code].width, shapes[code].levels) for code in factors}
    return Coder(tuple(names), tuple(owners), tuple(columns), kept)


def _specimen(shape: Shape) -> Any:
    if shape.levels is None:
        return np.zeros((1, shape.width))
    return patsy.builtins.C([], shape.contrast, shape.levels.tolist())


def _columns(subterm: Any, shapes: dict[str, Shape]) -> list[tuple[str, Any]]:
    choices = []
    for factor in subterm.factors:
        code, contrast = factor.name(), subterm.contrast_matrices.get(factor)
        parts: Any = range(shapes[code].width)
        suffixes = [f"[{j}]" for j in parts] if len(parts) > 1 else [""]
        if contrast is not None:
            parts = np.array(contrast.matrix.T, dtype=float)
            suffixes = contrast.column_suffixes
            if parts.shape[1] != shapes[code].width:
                raise PanelError(
                    f"The contrast of {display(code)} needs a row a level."
                )
        pairs = zip(suffixes, parts, strict=True)
        choices.append([(display(code) + end, (code, part)) for end, part in pairs])
    # As in patsy, the first factor varies fastest.
    products = [each[::-1] for each in itertools.product(*choices[::-1])]
    return [
        (":".join(n for n, _ in each), tuple(p for _, p in each)) for each in products
    ]


def _check_size(formula: Formula, shapes: dict[str, Shape], rows: int) -> None:
    widths = {t: math.prod(shapes[code].width for code in t) for t in formula.terms}
    total = sum(widths.values())
    if total > MAX_COLUMNS or (total > _WIDE and total * rows > MAX_CELLS):
        widest = max(widths, key=widths.__getitem__)
        name = ":".join(map(display, widest))
        raise PanelError(
            f"The design would have {total:,} columns of {rows:,} rows, "
            f"{widths[widest]:,} of them from {name}. The limit is {MAX_COLUMNS:,} "
            f"columns, and {MAX_CELLS:,} cells beyond {_WIDE} columns. Absorb it "
            f"instead: 'y ~ x | {name}' with PanelOLS."
        )
