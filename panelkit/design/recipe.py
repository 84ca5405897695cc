"""What a fit remembers of its design, to build the same columns on new data."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..algebra import Floats, Ints
from ..errors import PanelError
from .calendar import Calendar, in_time_order, make_calendar
from .coding import Coder
from .draft import NO_TIME, Draft, Effect, shifter
from .formula import Formula, display
from .keys import check_keys, find_keys, read_labels, single_entity
from .labels import Coded
from .scope import Scope
from .source import Source
from .transforms import Learnt


@dataclass(frozen=True, eq=False)
class Timeline:
    """The keys' names and the periods in the frame, dropped rows included."""

    names: dict[str, str]  # by role: "entity", "time"
    given: tuple[Hashable | None, Hashable | None]
    periods: pd.Index | None
    time_step: Any

    @classmethod
    def of(
        cls, keys: dict[str, Coded], given: tuple[Any, Any], time_step: Any
    ) -> Timeline:
        """Record the keys. A declared step is checked at once."""
        periods = keys["time"].used if "time" in keys else None
        timeline = cls(
            {role: k.name for role, k in keys.items()}, given, periods, time_step
        )
        if time_step is not None and (periods is None or len(periods)):
            timeline.calendar.positions(periods)
        return timeline

    @cached_property
    def calendar(self) -> Calendar:
        """The declared or inferred calendar."""
        if self.periods is None:
            raise PanelError(NO_TIME.format("A calendar"))
        return make_calendar(self.periods, self.time_step)

    def places(self, labels: pd.Index) -> tuple[Ints, bool]:
        """Number periods from zero, and say whether a calendar left room for gaps."""
        try:
            positions = self.calendar.positions(labels)
        except PanelError:
            return np.argsort(in_time_order(labels)), False
        return (positions - positions.min()) // self.calendar.step, True

    def key_in(self, source: Source, role: str) -> Coded:
        """Find a key in new data, by name or else in an unnamed index."""
        if role == "entity" and self.given[0] is None and self.given[1] is not None:
            return single_entity(source)
        name = self.given[role == "time"]
        name = self.names[role] if name is None else name
        unnamed = self.given[0] is None or not any(source.index.names)
        if name not in source and source.index.nlevels == 2 and unnamed:
            return find_keys(source, None, None)[role]
        return read_labels(source, name)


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

    def _draft(self, source: Source) -> Draft:
        def shift(back: int) -> Any:
            keys = {
                role: self.timeline.key_in(source, role) for role in self.timeline.names
            }
            check_keys(keys)
            return shifter(keys, lambda: self.timeline.calendar)(back)

        return Draft(source, self.scope, shift, self.memory)

    def regressors(self, source: Source) -> Floats:
        """Build X, the intercept aside. A row with a missing value is all NaN."""
        draft = self._draft(source)
        draft.add_formula(replace(self.formula, responses=()))
        draft.finish_transforms()
        out = np.full((len(source), len(self.coder.names)), np.nan)
        if draft.keep.any():
            out[draft.keep] = draft.block(self.coder, ())
        return out

    def labels(self, source: Source, key: str) -> Coded:
        """Code a key or an effect in new data."""
        if key in ("entity", "time"):
            return self.timeline.key_in(source, key)
        draft = self._draft(source)
        draft.add_effects([effect for effect in self.effects if effect.key == key])
        return draft.keys[key]
