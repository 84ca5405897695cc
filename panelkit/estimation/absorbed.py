"""The record of which fixed effects were absorbed, and what they were."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..algebra import Bools, Floats
from ..algebra.absorb import MinorEffects
from ..algebra.factor import Factor


class Slopes(NamedTuple):
    """The groups' slopes on one variable, for each column of the block."""

    table: Floats
    identified: Bools


@dataclass(frozen=True, eq=False)
class Absorption:
    """Which effects were absorbed, and at what cost in degrees of freedom."""

    keys: tuple[str, ...]  # the major factor first
    rank: int
    minor: MinorEffects | None
    slopes: dict[tuple[str, int], Slopes] = field(default_factory=dict)  # key, variable
    factor: Factor | None = None  # of what they leave of [X | y], if that came free

    @property
    def noise(self) -> Floats | float:
        """What may remain of a column that the effects absorb."""
        return 0.0 if self.minor is None else self.minor.noise

    @property
    def components(self) -> int:
        """One plus the redundancies beyond one a set: for two, the connected parts."""
        if self.minor is None:
            return 1
        return len(self.minor.values) - self.minor.rank - len(self.keys) + 2

    @property
    def essential(self) -> tuple[str, ...]:
        """The keys, less any whose groups are unions of another's."""
        if self.minor is None:
            return self.keys
        return (self.keys[0], *compress(self.keys[1:], self.minor.adds))

    def centred(self, centre: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Give every set mean zero: the shift for the major one, and the others."""
        level, minors = centre, {}
        if self.minor is not None:
            for key, span in zip(self.keys[1:], self.minor.spans, strict=True):
                values = self.minor.values[span]
                mean = np.average(values, axis=0, weights=self.minor.weight[span])
                level, minors[key] = level - mean, values - mean
        return level, minors
