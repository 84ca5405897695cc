"""What a fit remembers of its design, to build the same columns on new data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..algebra import Floats
from ..formula.contrasts import Coder
from ..formula.functions import Learnt
from ..formula.parsing import Formula, display
from ..formula.scope import Scope
from ..frame.keys import check_keys
from ..frame.labels import Coded
from ..frame.source import Source
from ..frame.timeline import Timeline
from .mask import Effect, RowMask, shifter


@dataclass(frozen=True, eq=False)
class Recipe:
    """A formula with its levels, contrasts and transform state."""

    formula: Formula
    coder: Coder
    scope: Scope
    memory: dict[str, Learnt]
    timeline: Timeline
    effects: tuple[Effect, ...] = ()

    @property
    def response(self) -> str:
        """Name of the first response."""
        return display(self.formula.responses[0])

    def _mask(self, source: Source) -> RowMask:
        def shift(back: int) -> Any:
            keys = {
                role: self.timeline.key_in(source, role) for role in self.timeline.names
            }
            check_keys(keys)
            return shifter(keys, lambda: self.timeline.calendar)(back)

        return RowMask(source, self.scope, shift, self.memory)

    def regressors(self, source: Source) -> Floats:
        """Build X, the intercept aside. A row with a missing value is all NaN."""
        mask = self._mask(source)
        mask.add_formula(replace(self.formula, responses=()))
        mask.finish_transforms()
        out = np.full((len(source), len(self.coder.names)), np.nan)
        if mask.keep.any():
            out[mask.keep] = mask.block(self.coder, ())
        return out

    def labels(self, source: Source, key: str) -> Coded:
        """Code a key or an effect in new data."""
        if key in ("entity", "time"):
            return self.timeline.key_in(source, key)
        mask = self._mask(source)
        mask.add_effects([effect for effect in self.effects if effect.key == key])
        return mask.keys[key]
