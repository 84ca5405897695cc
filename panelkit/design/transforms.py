"""The functions that formulas get from us, and the memory of stateful ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algebra import Floats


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

    def restore(self, kind: Any) -> Any:
        """Rebuild the transform."""
        transform = kind()
        vars(transform).update(self.state)
        return transform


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
