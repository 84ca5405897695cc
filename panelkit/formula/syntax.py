"""What can be told from a factor's Python code without running it."""

from __future__ import annotations

import ast
from typing import Any

from ..errors import PanelError
from .parsing import display
from .scope import Scope

_HANDLES_MISSING = {"fillna", "isna", "isnull", "notna", "notnull", "combine_first"}
_HANDLES_MISSING |= {"isnan", "isfinite", "nan_to_num", "fmin", "fmax"}
_ALONG_ROWS = {"shift", "diff", "pct_change", "roll", "rolling", "expanding", "ewm"}
_ALONG_ROWS |= {
    "cumsum",
    "cumprod",
    "cummin",
    "cummax",
    "ffill",
    "bfill",
    "interpolate",
}
_BINDS_NAMES = (ast.Lambda, ast.comprehension, ast.NamedExpr)


def syntax(code: str) -> ast.expr:
    """Parse a factor's code, and refuse what cannot mean what it seems to."""
    try:
        tree = ast.parse(code, mode="eval").body
    except (SyntaxError, ValueError):
        raise PanelError(
            f"Cannot read {display(code)!r} in the formula. Quote a column name that "
            "has spaces or symbols, or is a Python keyword, as in `my column`."
        ) from None
    for node in ast.walk(tree):
        if isinstance(node, ast.BitXor):
            raise PanelError(
                f"'^' in {display(code)!r} is not a power in Python. Write I(x**2) for "
                "a square, or a:b for an interaction, such as industry:year after '|'."
            )
        if isinstance(node, _BINDS_NAMES):
            raise PanelError(
                f"{display(code)!r} has a lambda, comprehension or assignment. Move it "
                "into a function or a column."
            )
        if isinstance(node, ast.Call) and _crosses_entities(node.func):
            raise PanelError(
                f"{display(ast.unparse(node))} would run across entities and gaps. Use "
                "lag(...) or diff(...), or compute it by entity as a column."
            )
    return tree


def _crosses_entities(callee: ast.expr) -> bool:
    if not isinstance(callee, ast.Attribute) or callee.attr not in _ALONG_ROWS:
        return False
    return not any(getattr(n, "attr", "") == "groupby" for n in ast.walk(callee))


def tolerated(tree: ast.expr) -> set[str]:
    """Name the operands whose missing values the code deals with itself."""
    operands: list[ast.AST] = []
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        if getattr(call.func, "attr", getattr(call.func, "id", "")) in _HANDLES_MISSING:
            operands += [getattr(call.func, "value", call.func), *call.args]
    inside = [node for operand in operands for node in ast.walk(operand)]
    return {
        str(n.value) if isinstance(n, ast.Constant) else display(ast.unparse(n))
        for n in inside
    }


def columns_in(code: str, scope: Scope) -> list[Any]:
    """List the columns that a factor's code may read."""
    if scope.column(code) is not None:
        return [scope.column(code)]
    nodes = list(ast.walk(syntax(code)))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    called = {id(call.func) for call in calls}
    words = [n.id for n in nodes if isinstance(n, ast.Name) and id(n) not in called]
    for call in calls:
        if getattr(call.func, "id", "") == "Q":
            words += [str(getattr(argument, "value", "")) for argument in call.args]
    return [scope.column(word) for word in words if scope.column(word) is not None]


def unresolved(code: str, scope: Scope) -> list[str]:
    """List the names that are neither columns nor constants."""
    if scope.column(code) is not None:
        return []
    names = [n.id for n in ast.walk(syntax(code)) if isinstance(n, ast.Name)]
    strange = [name for name in names if scope.column(name) is None]
    return [name for name in strange if name == code or not scope.knows(name)]
