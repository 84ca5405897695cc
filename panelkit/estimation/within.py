"""The within transformation, for any number of fixed effects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..algebra.absorb import DENSE_LEVELS, Matrix, MinorEffects, Schur, incidence
from ..algebra.factor import Factor, LeastSquares, least_squares
from ..algebra.groups import squares, subtract_all
from ..errors import PanelError
from ..frame.labels import sort_order
from ..sample.panel import Panel
from ..sample.shards import Shards
from .decomposition import Swept, sweep, within_factor
from .regression import Transformed, noise_in, weigh


@dataclass(frozen=True, eq=False)
class Absorption:
    """Which effects were absorbed, and at what cost in degrees of freedom."""

    keys: tuple[str, ...]  # the major factor first
    rank: int
    minor: MinorEffects | None

    @property
    def noise(self) -> Floats | float:
        """What may remain of a column that the effects absorb."""
        return 0.0 if self.minor is None else self.minor.noise

    @property
    def components(self) -> int:
        """For two factors, the number of connected sets."""
        return 1 if self.minor is None else len(self.minor.values) - self.minor.rank

    def centred(self, centre: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Give every set mean zero: the shift for the major one, and the others."""
        level, minors = centre, {}
        if self.minor is not None:
            for key, span in zip(self.keys[1:], self.minor.spans, strict=True):
                values = self.minor.values[span]
                mean = np.average(values, axis=0, weights=self.minor.weight[span])
                level, minors[key] = level - mean, values - mean
        return level, minors


def absorb(panel: Panel, keys: Sequence[str]) -> tuple[Shards[Transformed], Absorption]:
    """Remove fixed effects from every column. The constant is added back."""
    major, *minors = sorted(keys, key=lambda k: (k in panel.shared, -panel.levels(k)))
    if any(k in panel.shared and panel.levels(k) > DENSE_LEVELS for k in minors):
        raise PanelError(
            f"A partitioned two-way model can have at most {DENSE_LEVELS:,} periods. "
            "Swap entity= and time= if the entities are fewer."
        )
    swept = sweep(panel, major)[0]
    if not minors:
        rows = swept.map(lambda shard: _finish(shard, shard.means.values))
        return rows, Absorption((major,), panel.levels(major), None)

    def tabulate(shard: Swept) -> tuple[Swept, Matrix]:
        groups = [shard.sample.keys[key].groups for key in (major, *minors)]
        return shard, incidence(groups[0], groups[1:], shard.sample.weights)

    tabulated = swept.map(tabulate)
    minor = tabulated.sum(lambda pair: _equations(*pair, minors)).solve()
    rows = tabulated.map(lambda pair: _remove(*pair, major, minors, minor))
    return rows, Absorption((major, *minors), panel.levels(major) + minor.rank, minor)


def _equations(shard: Swept, table: Matrix, minors: list[str]) -> Schur:
    data, weights = shard.block[:, 1:], shard.sample.weights
    groups = [shard.sample.keys[key].groups for key in minors]
    return Schur.of(
        data, table, shard.means.weight, groups, weights, squares(data, weights)
    )


def _remove(
    shard: Swept, table: Matrix, major: str, minors: list[str], minor: MinorEffects
) -> Transformed:
    data, keys = shard.block[:, 1:], shard.sample.keys
    # The minor effects have means within the major groups, which were swept already.
    correction = np.asfortranarray(table @ minor.values) / -shard.means.weight[:, None]
    tables = [correction, *(minor.values[span] for span in minor.spans)]
    groups = [keys[key].groups for key in (major, *minors)]
    subtract_all(data, list(zip(groups, tables, strict=True)), data)
    return _finish(shard, shard.means.values + correction)


def _finish(shard: Swept, removed: Floats) -> Transformed:
    return Transformed(shard.sample, weigh(shard.block, shard.sample.weights), removed)


@dataclass(frozen=True, eq=False)
class WithinFit:
    """A within regression that skips whatever the effects absorb."""

    rows: Shards[Transformed]
    absorption: Absorption
    factor: Factor  # its first column is zero
    fit: LeastSquares

    @property
    def rank(self) -> int:
        """Of the regressors and the effects together."""
        return self.fit.rank + self.absorption.rank


def fit_within(panel: Panel, keys: Sequence[str]) -> WithinFit:
    """Run the auxiliary regression behind tests and variance components."""
    rows, absorption = absorb(panel, keys)
    factor = rows.sum(lambda shard: within_factor(shard.block))
    noise = noise_in(factor, panel.raw_norms, absorption.noise)
    return WithinFit(rows, absorption, factor, least_squares(factor, noise))


def join(parts: list[pd.DataFrame], shared: bool, add: bool = False) -> pd.DataFrame:
    """Combine the shards' tables that have a row for each of a key's groups.

    Where groups span shards, the tables are the same in all, or else are to be added.
    """
    if shared or len(parts) == 1:
        return sum(parts[1:], parts[0]) if add else parts[0]
    whole = pd.concat(parts)
    return whole.iloc[sort_order(whole.index)]
