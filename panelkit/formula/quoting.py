"""Column names that are not Python identifiers, carried through parsing."""

from __future__ import annotations

import re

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
