"""The functions that formulas get from us, and the memory of stateful ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algebra import Bools, Floats, Ints
from ..errors import PanelError


@dataclass(frozen=True, eq=False)
class Labelled:
    """The value of ``C(...)``."""

    data: Any
    contrast: Any = None
    levels: Any = None


def categorical(data: Any, contrast: Any = None, levels: Any = None) -> Labelled:
    """Mark values as labels, as patsy's ``C`` does."""
    if not isinstance(data, Labelled):
        return Labelled(data, contrast, levels)
    return Labelled(
        data.data,
        data.contrast if contrast is None else contrast,
        data.levels if levels is None else levels,
    )


@dataclass(frozen=True)
class Shift:
    """``lag``, ``lead`` or ``diff``, which the evaluator applies by the calendar."""

    direction: int
    subtracts: bool = False

    def apply(self, data: Any, other: Ints, unknown: Bools) -> tuple[Any, Bools]:
        """Read each row's ``other`` row, if it has one. Also mark what is missing."""
        missing = (other < 0) | unknown[other]
        moved = data[other] if data.ndim == 2 else data.take(other).set_axis(data.index)
        if self.subtracts:
            moved, missing = data.astype(float) - moved.astype(float), missing | unknown
        if moved.dtype.kind == "f":
            moved[missing] = np.nan
        return moved, missing


class Standardize:
    """patsy's ``standardize``, without its loop over rows."""

    def memorize_chunk(
        self, x: Floats, center: bool = True, rescale: bool = True, ddof: int = 0
    ) -> None:
        """Learn from all the rows at once."""
        self.mean = np.mean(x, axis=0) if center else 0.0
        self.scale = np.std(x, axis=0, ddof=ddof) if rescale else 1.0

    def memorize_finish(self) -> None:
        """Do nothing: there is only one chunk."""

    def transform(self, x: Floats, *_: Any, **__: Any) -> Floats:
        """Apply what was learnt. A constant stays one, for the rank check to name."""
        return np.asarray((x - self.mean) / np.where(self.scale > 0, self.scale, 1))


class _Stateful:
    __patsy_stateful_transform__ = Standardize


@dataclass(frozen=True, eq=False)
class Learnt:
    """A stateful transform's attributes, since patsy's own objects refuse pickling."""

    state: dict[str, Any]


def transformed(
    kind: Any,
    arguments: dict[Any, Any],
    columns: dict[Any, Floats],
    use: Bools,
    memory: dict[str, Learnt],
    text: str,
) -> Floats:
    """Apply a stateful transform to some rows, learning from them unless it has learnt.

    Arguments are keyed by position or name; ``columns`` are those with a value a row.
    """
    if not use.any():
        return np.full(len(use), np.nan)
    given = arguments | {at: column[use] for at, column in columns.items()}
    if any(np.isinf(given[at]).any() for at in columns):
        raise PanelError(f"The argument of {text} has infinite values.")
    args = [value for at, value in given.items() if isinstance(at, int)]
    kwargs = {at: value for at, value in given.items() if not isinstance(at, int)}
    transform = kind()
    if text in memory:
        vars(transform).update(memory[text].state)
    else:
        transform.memorize_chunk(*args, **kwargs)
        transform.memorize_finish()
        memory[text] = Learnt(vars(transform))
    part = np.asarray(transform.transform(*args, **kwargs))
    whole = np.full((len(use), *part.shape[1:]), np.nan)
    whole[use] = part
    return whole


def stateful(function: object) -> Any:
    """Return the class behind a stateful transform, or None."""
    return getattr(function, "__patsy_stateful_transform__", None)


FUNCTIONS = {
    "C": categorical,
    "lag": Shift(1),
    "lead": Shift(-1),
    "diff": Shift(1, subtracts=True),
    "standardize": _Stateful(),
    "scale": _Stateful(),
}
