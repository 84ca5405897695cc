"""What a table holds, apart from how any format shows it."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

# Private-use characters stand for our own symbols, so users' text needs no markup.
H_BETA, H_ALPHA, H_GAMMA, CHI2, R2 = "\ue000", "\ue001", "\ue002", "\ue003", "\ue004"
SYMBOLS = {  # plain text, LaTeX, and (base, subscript, superscript)
    H_BETA: ("H_beta", r"$H_\beta$", ("H", "\u03b2", "")),
    H_ALPHA: ("H_alpha", r"$H_\alpha$", ("H", "\u03b1", "")),
    H_GAMMA: ("H_gamma", r"$H_\gamma$", ("H", "\u03b3", "")),
    CHI2: ("chi2", r"$\chi^2$", ("\u03c7", "", "2")),
    R2: ("R-squared", r"$R^2$", ("R", "", "2")),
}
_PLAIN = {ord(symbol): forms[0] for symbol, forms in SYMBOLS.items()}


def plain(text: str) -> str:
    """Spell our symbols in ASCII, and turn control characters into spaces."""
    return one_line(text).translate(_PLAIN)


def one_line(text: str) -> str:
    """Turn control characters, which no format can show in a cell, into spaces."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)


@dataclass(frozen=True)
class Number:
    """A figure with its rounding, so that a spreadsheet can keep the value itself."""

    value: float
    digits: str
    stars: str = ""
    brackets: str = ""
    role: str = ""  # names a row that has no label, where brackets cannot

    def __str__(self) -> str:
        return f"{self.brackets[:1]}{self.digits}{self.brackets[1:]}{self.stars}"


@dataclass(frozen=True)
class Interval:
    """Two figures in one cell."""

    lower: Number
    upper: Number

    def __str__(self) -> str:
        return f"[{self.lower}, {self.upper}]"


Cell = str | Number | Interval
Row = tuple[Cell, ...]


@dataclass(frozen=True)
class Grid:
    """Rows under a header. A rule separates the bodies."""

    header: tuple[tuple[str, ...], ...]
    bodies: tuple[tuple[Row, ...], ...]
    align: str  # by column: (l)eft, (r)ight or (c)entred on the point, right (e)dge
    title: str = ""

    @property
    def rows(self) -> list[Row]:
        """The bodies' rows."""
        return [row for body in self.bodies for row in body]


@dataclass(frozen=True)
class Content:
    """A whole table."""

    title: str
    grids: tuple[Grid, ...]
    notes: tuple[str, ...] = ()
    label: str = ""
    code: str = ""  # follows the notes, and must not be wrapped

    @property
    def remarks(self) -> tuple[str, ...]:
        """The notes and then the code, for a format that has no place for code."""
        return self.notes + (" ".join(self.code.split()),) * bool(self.code)


def figure(value: float, digits: int = 4, significant: int = 3) -> Cell:
    """Round to ``digits`` decimals, or show more where that would hide the value."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else f"{value}"
    size = math.floor(math.log10(abs(value))) if value else 0
    if not (-8 if significant == 1 else -5) < size < 9:
        return Number(float(value), f"{value:.{max(significant - 1, 2)}e}")
    if size >= 5:
        digits = min(digits, 1)
    elif value and digits + size + 1 < significant:
        shown = abs(round(value, digits)) > 0
        digits = (
            digits if shown and significant == 1 else max(significant, 2) - size - 1
        )
    return Number(float(value), f"{value + 0.0:.{digits}f}")


def fixed(value: float, digits: int) -> Cell:
    """Round a statistic whose decimals suffice, such as t or a p-value."""
    if not math.isfinite(value) or abs(value) >= 1e6:
        return figure(value, digits)
    return Number(float(value), f"{round(value, digits) + 0.0:.{digits}f}")


def count(value: int) -> Cell:
    """Write a whole number."""
    return Number(value, f"{value:,}")


def marked(cell: Cell, stars: str = "", brackets: str = "", role: str = "") -> Cell:
    """Add stars or brackets to a figure."""
    if not isinstance(cell, Number):
        return cell
    return replace(cell, stars=stars, brackets=brackets, role=role)


def facts(left: list[tuple[str, Cell]], right: list[tuple[str, Cell]]) -> Grid:
    """Lay out two lists of labelled facts side by side."""
    blank = [("", "")] * abs(len(left) - len(right))
    rows = tuple((*a, *b) for a, b in zip(left + blank, right + blank, strict=False))
    return Grid((), (rows[: max(len(left), len(right))],), "lele")


def decimal_parts(cell: Number) -> tuple[str, str]:
    """Cut a figure where its decimal point is, or would be."""
    whole, point, rest = cell.digits.partition(".")
    return cell.brackets[:1] + whole, point + rest + cell.brackets[1:] + cell.stars


def overhang(grid: Grid, column: int) -> tuple[int, int]:
    """The most characters on each side of a column's decimal points."""
    parts = [
        decimal_parts(cell)
        for cell in (row[column] for row in grid.rows)
        if isinstance(cell, Number) and on_the_point(grid, column, cell)
    ]
    return max((len(a) for a, _ in parts), default=0), max(
        (len(b) for _, b in parts), default=0
    )


def on_the_point(grid: Grid, column: int, cell: Cell) -> bool:
    """Whether a cell lines up on the point. In a mixed column, counts are centred."""
    if not isinstance(cell, Number) or grid.align[column] not in "rc":
        return False
    return grid.align[column] == "r" or not isinstance(cell.value, int)
