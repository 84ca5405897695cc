"""Evaluating one factor's Python code on a frame.

Every value carries the rows in which it is missing, by cause. A comparison such as
``I(x > 0)`` would otherwise turn a missing x into False.

Lags and stateful transforms are lifted out of the code and computed here: the first
need the calendar, and the second must learn only from the rows that remain.
"""

from __future__ import annotations

import ast
import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..algebra import Bools, Floats, Ints
from ..errors import PanelError, nearest, unknown
from ..frame.columns import EXACT, floats, refuse_numeric_text, widened
from ..frame.source import Source, by_position
from .functions import Labelled, Learnt, Shift, categorical, stateful, transformed
from .parsing import KEYWORDS, display
from .scope import Scope
from .syntax import tolerated

Causes = dict[str, Bools]

PENDING = object()  # a value that must wait for the row mask


@dataclass(frozen=True, eq=False)
class Value:
    """What some code gave, and where it is missing."""

    data: Any
    causes: Causes


@dataclass(eq=False)
class Evaluator:
    """Evaluates code on one frame."""

    source: Source
    scope: Scope
    neighbours: Callable[[int], Ints]
    memory: dict[str, Learnt]

    def value(self, tree: ast.expr, keep: Bools | None) -> Value:
        """Evaluate. Without ``keep``, a stateful transform leaves the value pending."""
        binder = _Binder(self, keep, tolerated(tree))
        text = display(ast.unparse(tree))
        try:
            with np.errstate(all="ignore"):
                bound_tree = ast.Expression(binder.visit(copy.deepcopy(tree)))
                body = ast.fix_missing_locations(bound_tree)
                if any(bound is PENDING for bound in binder.names.values()):
                    return Value(PENDING, binder.causes)
                data = eval(compile(body, "<formula>", "eval"), binder.names)
        except PanelError:
            raise
        except Exception as error:
            for name, column in binder.columns.items():
                refuse_numeric_text(column, name)
            problem = f"{type(error).__name__}: {error}"
            if "outermost knots" in problem:
                problem = (
                    "some values lie outside its bounds; set lower_bound= and "
                    "upper_bound="
                )
            raise PanelError(f"Cannot evaluate {text!r}: {problem}") from error
        return Value(data, binder.causes)

    def by_row(self, data: Any, text: str) -> Any:
        """Return a Series or a matrix with one row for each of the frame's."""
        rows = len(self.source)
        if isinstance(data, pd.DataFrame):
            data = data.apply(lambda c: floats(self.by_row(c, text), text, "The term"))
            data = data.to_numpy()
        if isinstance(data, np.ndarray) and data.ndim == 2 and data.shape[1] == 1:
            data = data[:, 0]
        listed = isinstance(data, list | tuple)
        shape = (len(data),) if listed else getattr(data, "shape", None)
        if not isinstance(shape, tuple) or shape[:1] != (rows,) or 0 in shape[1:]:
            raise PanelError(
                f"{text!r} does not give one value for each of the {rows:,} rows."
            )
        data = self.source.labelled(data, text)
        if isinstance(data, pd.Series) and not data.index.equals(self.source.index):
            raise PanelError(
                f"The index of {text!r} does not match the data's. Keep the data's "
                "index, give an array in row order, or add the values as a column."
            )
        if len(shape) == 1:
            return widened(by_position(data))
        if (
            not isinstance(data, np.ndarray)
            or data.dtype.kind not in "fiub"
            or shape[2:]
        ):
            raise PanelError(f"{text!r} has several columns, which must be numeric.")
        return np.asarray(data, dtype=float)

    def numeric_columns(
        self, arguments: dict[Any, Any], text: str
    ) -> dict[Any, Floats]:
        """Pick out the arguments that have a value for each row."""
        columns = {}
        for at, given in arguments.items():
            if getattr(given, "shape", ())[:1] == (len(self.source),):
                data = self.by_row(given, text)
                columns[at] = (
                    data if data.ndim == 2 else floats(data, text, "The argument of")
                )
        return columns


def absent(data: Any) -> Bools:
    """Mark the rows in which a Series or a matrix is missing."""
    missing: Bools = np.asarray(pd.isna(data))
    return missing if missing.ndim == 1 else np.asarray(missing.any(axis=1))


def union(causes: Causes, rows: int) -> Bools:
    """Mark the rows that any cause touches."""
    missing = np.zeros(rows, dtype=bool)
    for mask in causes.values():
        missing |= mask
    return missing


def _kind(value: Any) -> str:
    return getattr(getattr(value, "dtype", None), "kind", "O")


def _countable(value: Any) -> Any:
    """Make True + True equal 2, and -True equal -1."""
    return value * 1 if _kind(value) == "b" else value


def _unbounded(value: Any) -> Any:
    """Keep integer products from wrapping around."""
    return value.astype(float) if _kind(value) in "biu" else value


def _argument(value: Any) -> Any:
    """Hand a function floats, so that np.square cannot overflow either."""
    whole = isinstance(value, pd.Series) and _kind(value) == "i"
    return value.astype(float) if whole and value.abs().max() < EXACT else value


class _Binder(ast.NodeTransformer):
    """Replaces names and lifted calls by generated names bound to their values."""

    def __init__(
        self, evaluator: Evaluator, keep: Bools | None, handled: set[str]
    ) -> None:
        self.evaluator, self.keep, self.handled = evaluator, keep, handled
        self.names: dict[str, Any] = {}
        self.columns: dict[str, pd.Series] = {}
        self.causes: Causes = {}

    def _bind(self, value: Any) -> ast.Name:
        name = f"_{len(self.names)}"
        self.names[name] = value
        return ast.Name(name, ast.Load())

    def _through(self, function: Any, node: ast.expr) -> ast.expr:
        return ast.Call(self._bind(function), [node], [])

    def _checked(self, node: ast.expr, text: str) -> ast.expr:
        """Settle a result's labels before an enclosing call can misread them."""
        labelled = partial(self.evaluator.source.labelled, text=display(text))
        return self._through(labelled, node)

    def _bind_rows(self, data: Any, cause: str, missing: Bools) -> ast.Name:
        if missing.any() and cause not in self.handled:
            self.causes[cause] = missing
            if getattr(data, "dtype", None) == "boolean":
                data = data.fillna(False).astype(bool)
        return self._bind(self._with_labels(data))

    def _with_labels(self, data: Any) -> Any:
        """Give rows the data's index, since pandas matches other Series to it."""
        if isinstance(data, Labelled):
            return replace(data, data=self._with_labels(data.data))
        if isinstance(data, pd.Series):
            return data.set_axis(self.evaluator.source.index.view())
        return data

    def _bind_column(self, name: Any, as_stored: bool = False) -> ast.Name:
        column = self.evaluator.source.column(name)
        column = self.columns[str(name)] = column if as_stored else widened(column)
        # A copy, so that no function in the formula can edit the caller's data.
        return self._bind_rows(column.copy(), str(name), absent(column))

    def _bind_outsider(self, value: Any, name: str) -> ast.Name:
        """Bind something of the caller's. A Series is matched to the rows by label."""
        source = self.evaluator.source
        if isinstance(value, pd.Series) and len(value) == len(source):
            value = source.aligned(value, name)
        elif not isinstance(value, np.ndarray) or value.shape != (len(source),):
            return self._bind(value)
        value = widened(by_position(value))
        return self._bind_rows(value, name, absent(value))

    def visit_Name(self, node: ast.Name) -> ast.AST:
        scope = self.evaluator.scope
        column = scope.column(node.id)
        if column is not None:
            return self._bind_column(column)
        if not scope.knows(node.id):
            if nearest(node.id, KEYWORDS, cutoff=0.8):
                raise unknown("effect", node.id, KEYWORDS)
            raise self.evaluator.source.no_such(node.id)
        return self._bind_outsider(scope.value(node.id), node.id)

    def _reach(self, node: ast.expr) -> Any:
        """Follow ``frame.x`` or ``parts["x"]`` from a caller's name; else give None."""
        scope = self.evaluator.scope
        if isinstance(node, ast.Name):
            return None if scope.column(node.id) else scope.caller.get(node.id)
        if not isinstance(node, ast.Attribute | ast.Subscript):
            return None
        holder = self._reach(node.value)
        if holder is None or isinstance(holder, pd.Series):
            return None
        if isinstance(node, ast.Attribute):
            return getattr(holder, node.attr)
        return (
            holder[node.slice.value] if isinstance(node.slice, ast.Constant) else None
        )

    def visit_Attribute(self, node: ast.Attribute | ast.Subscript) -> ast.AST:
        if isinstance(value := self._reach(node), pd.Series):
            return self._bind_outsider(value, ast.unparse(node))
        return self.generic_visit(node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        return self.visit_Attribute(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        text = ast.unparse(node)
        self.generic_visit(node)
        if isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.Div | ast.Pow):
            adds = isinstance(node.op, ast.Add | ast.Sub)
            cast = _countable if adds else _unbounded
            node.left = self._through(cast, node.left)
            node.right = self._through(cast, node.right)
        return self._checked(node, text)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.USub):
            node.operand = self._through(_countable, node.operand)
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        callee, scope, function = node.func, self.evaluator.scope, None
        text = ast.unparse(node)
        if isinstance(callee, ast.Name):
            if callee.id == "Q":
                return self._bind_column(ast.literal_eval(*node.args))
            function = scope.require_function(callee.id)
            if isinstance(function, Shift):
                return self._shift(node, function)
            if stateful(function):
                return self._transform(node, stateful(function))
            node.func = self._bind(function)
        elif isinstance(callee, ast.Attribute) and callee.attr == "astype":
            column = scope.column(getattr(callee.value, "id", ""))
            own = None if column is None else self._bind_column(column, as_stored=True)
            callee.value = own or self.visit(callee.value)
        else:
            node.func = self.visit(callee)
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        if function is not categorical:
            node.args = [
                each
                if isinstance(each, ast.Starred)
                else self._through(_argument, each)
                for each in node.args
            ]
        return self._checked(node, text)

    def _shift(self, node: ast.Call, shift: Shift) -> ast.AST:
        evaluator, text = self.evaluator, display(ast.unparse(node))
        variable, periods = _shift_arguments(node, text)
        everywhere = np.ones(len(evaluator.source), dtype=bool)
        k = evaluator.value(periods, everywhere).data
        if not isinstance(k, int | float | np.number) or not float(k).is_integer():
            raise PanelError(f"In {text}, k must be a whole number of periods.")
        inner = evaluator.value(variable, everywhere)
        box = inner.data if isinstance(inner.data, Labelled) else None
        data = evaluator.by_row(box.data if box else inner.data, text)
        if shift.subtracts and (box or data.dtype.kind not in "fib"):
            raise PanelError(f"{text} needs numbers, not labels or text.")
        other = evaluator.neighbours(int(k) * shift.direction)
        unknown_here = union(inner.causes, len(other)) | absent(data)
        moved, missing = shift.apply(data, other, unknown_here)
        if text in self.handled and isinstance(moved, pd.Series):
            moved = widened(moved.mask(missing))
        moved = replace(box, data=moved) if box else moved
        return self._bind_rows(moved, text, missing)

    def _transform(self, node: ast.Call, kind: Any) -> ast.AST:
        evaluator, text = self.evaluator, display(ast.unparse(node))
        parts = dict(enumerate(node.args)) | {k.arg: k.value for k in node.keywords}
        values = {at: evaluator.value(part, self.keep) for at, part in parts.items()}
        causes = {k: rows for v in values.values() for k, rows in v.causes.items()}
        arguments = {at: value.data for at, value in values.items()}
        columns = evaluator.numeric_columns(arguments, text)
        explained = union(causes, len(evaluator.source))
        missing = explained | np.any([absent(c) for c in columns.values()], axis=0)
        self.causes |= causes
        if (missing & ~explained).any():
            self.causes[text] = missing & ~explained
        if self.keep is None:
            return self._bind(PENDING)
        use = self.keep & ~missing
        return self._bind(
            transformed(kind, arguments, columns, use, evaluator.memory, text)
        )


def _shift_arguments(node: ast.Call, text: str) -> tuple[ast.expr, ast.expr]:
    given = dict(zip("xk", node.args, strict=False))
    given |= {str(keyword.arg): keyword.value for keyword in node.keywords}
    count = len(node.args) + len(node.keywords)
    if not {"x"} <= given.keys() <= {"x", "k"} or len(given) < count:
        raise PanelError(f"{text} takes a variable and, optionally, k periods.")
    return given["x"], given.get("k", ast.Constant(1))
