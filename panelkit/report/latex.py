"""Tables as LaTeX, with booktabs rules and dcolumn's decimal alignment."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace

from ..errors import PanelError
from .content import (
    SYMBOLS,
    Cell,
    Content,
    Grid,
    Number,
    on_the_point,
    one_line,
    overhang,
)

_PAGE = 44  # rows in one float; a longer table is continued in the next
_LONG = 48  # characters in a cell before its column wraps
_ESCAPES = {
    **{char: "\\" + char for char in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "\u2212": "$-$",
    "\u2264": r"$\le$",
    "\u2265": r"$\ge$",
    **{symbol: forms[1] for symbol, forms in SYMBOLS.items()},
}
for _char in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ":  # pdflatex cannot read Greek as text
    _name = unicodedata.name(_char).split()[-1].replace("LAMDA", "LAMBDA")
    _ESCAPES[_char] = f"$\\{_name.title() if _char.isupper() else _name.lower()}$"
_TABLE = str.maketrans(_ESCAPES)

# Notes are as wide as the table, and a table wider than the text shrinks if it can.
_FIT = (
    r"\ifdim\wd0>\linewidth\ifdefined\resizebox"
    r"\sbox0{\resizebox{\linewidth}{!}{\copy0}}\fi\fi"
)


def escape(text: str) -> str:
    """Make text come out literally."""
    text = re.sub(r"-(?=-)", "-{}", one_line(text).translate(_TABLE))
    return "{}" + text if text.startswith(("[", "*")) else text


def _figure(cell: Number) -> str:
    digits = cell.digits.replace(",", "{,}")
    digits = re.sub(r"e\+?(-?)0?(\d+)", r"{\\times}10^{\1\2}", digits)
    stars = f"{'{}' * digits.endswith('}')}^{{{cell.stars}}}" if cell.stars else ""
    return cell.brackets[:1] + digits + cell.brackets[1:] + stars


def _tabular(grid: Grid) -> list[str]:
    specs = []
    for j, align in enumerate(grid.align):
        left, right = overhang(grid, j)
        longest = max((len(str(row[j])) for row in grid.rows), default=0)
        if left:
            specs.append(f"D{{.}}{{.}}{{{left}.{max(right - 1, 0)}}}")
        elif align == "l" and longest > _LONG:
            specs.append(r">{\raggedright\arraybackslash}p{0.45\linewidth}")
        else:
            specs.append(align.replace("e", "r"))

    def write(j: int, cell: Cell) -> str:
        if isinstance(cell, Number) and on_the_point(grid, j, cell):
            return _figure(cell)
        if isinstance(cell, str):
            text = escape(cell)
        elif isinstance(cell, Number):
            text = f"${_figure(cell)}$"
        else:
            text = f"$[{_figure(cell.lower)},\\ {_figure(cell.upper)}]$"
        return (
            rf"\multicolumn{{1}}{{c}}{{{text}}}"
            if text and specs[j][0] == "D"
            else text
        )

    lines, rule = [rf"\begin{{tabular}}{{{' '.join(specs)}}}"], r"\toprule"
    for part in filter(None, (grid.header, *grid.bodies)):
        lines.append(rule)
        lines += [
            " & ".join(write(*each) for each in enumerate(row)) + r" \\" for row in part
        ]
        rule = r"\midrule"
    return [*lines, r"\bottomrule", r"\end{tabular}%"]


def _pages(grids: tuple[Grid, ...]) -> list[list[Grid]]:
    pages: list[list[Grid]] = [[]]
    used = 0
    for grid in grids:
        rows = grid.rows
        pieces = [grid]
        if len(rows) > _PAGE:
            cuts = range(0, len(rows), _PAGE - 8)
            pieces = [
                replace(grid, bodies=(tuple(rows[i : i + _PAGE - 8]),)) for i in cuts
            ]
        for piece in pieces:
            height = len(piece.rows) + len(piece.header) + 2
            if pages[-1] and used + height > _PAGE:
                pages.append([])
                used = 0
            pages[-1].append(piece)
            used += height
    return pages


def render(content: Content) -> str:
    """Write one float, or several for a table longer than a page."""
    if re.search(r"[\\{}%#~\s]", content.label):
        raise PanelError(
            f"The label {content.label!r} has characters that LaTeX forbids."
        )
    lines = [
        r"% Needs \usepackage{booktabs, dcolumn}; graphicx lets a wide table shrink."
    ]
    pages = _pages(content.grids)
    for number, page in enumerate(pages):
        lines += [r"\begin{table}[htbp]", r"\centering"]
        if number:
            lines.append(r"(continued)\par\smallskip")
        elif content.title or content.label:
            lines.append(rf"\caption{{{escape(content.title)}}}")
            lines += [rf"\label{{{content.label}}}"] * bool(content.label) + [
                r"\smallskip"
            ]
        for grid in page:
            lines += [escape(grid.title) + r"\par\smallskip"] * bool(grid.title)
            lines += [
                r"\sbox0{%",
                *_tabular(grid),
                "}" + _FIT,
                r"\usebox0\par\smallskip",
            ]
        if content.notes and number == len(pages) - 1:
            room = r"\wd0" if len(content.grids) == 1 else r"0.9\linewidth"
            notes = "\n\n".join(map(escape, content.notes))
            lines += [
                rf"\begin{{minipage}}{{{room}}}\footnotesize",
                notes,
                r"\end{minipage}",
            ]
        lines.append(r"\end{table}")
    return "\n".join(lines) + "\n"
