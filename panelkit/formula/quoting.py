"""Column names that are not Python identifiers, carried through parsing."""

from __future__ import annotations

import ast
import re
from functools import lru_cache

_QUOTED = re.compile(r"""("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|`([^`]+)`""")


_PLACEHOLDER = re.compile(r"_quoted_([0-9a-f]+)_")


def quote(name: str) -> str:
    """Turn any column name into an identifier that survives parsing."""
    return f"_quoted_{name.encode().hex()}_"


def unquote(code: str) -> str | None:
    """Return the column that a quoted identifier stands for."""
    found = _PLACEHOLDER.fullmatch(code)
    return bytes.fromhex(found[1]).decode() if found else None


def as_typed(code: str) -> str:
    """Write a factor so that it can be parsed again."""
    return _PLACEHOLDER.sub(lambda m: f"`{unquote(m[0])}`", code)


def display(code: str) -> str:
    """Write a factor as the user did; a bare quoted name needs no backticks."""
    return unquote(code) or as_typed(code)


def without_backticks(text: str) -> str:
    """Replace each name in backticks by its `quote`."""
    return _QUOTED.sub(lambda m: m[1] or quote(m[2]), text)


class _Unquoter(ast.NodeTransformer):
    """Spells every reference to a column in one way."""

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Name(node.id if unquote(node.id) else quote(node.id))

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if getattr(node.func, "id", "") == "Q" and len(node.args) == 1:
            if isinstance(node.args[0], ast.Constant):
                return ast.Name(quote(str(node.args[0].value)))
        return self.generic_visit(node)


@lru_cache(maxsize=4096)
def canonical(code: str) -> str:
    """Spell a factor's code without regard to spaces and kinds of quotes."""
    try:
        tree = ast.parse(code.strip(), mode="eval").body
    except (SyntaxError, ValueError):
        return quote(code)
    return ast.unparse(_Unquoter().visit(tree))
