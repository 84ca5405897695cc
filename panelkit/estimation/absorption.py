"""Removing any number of fixed effects from every column of a panel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..algebra import Floats
from ..algebra.absorb import MinorEffects, Schur, incidence
from ..algebra.crosstabs import DENSE_LEVELS, Matrix
from ..algebra.groups import Effects, squares, subtract_all
from ..errors import PanelError
from ..sample.panel import Panel
from ..sample.shards import Shards
from .absorbed import Absorption
from .blocks import Transformed, weigh
from .decomposition import Swept, sweep
from .varying_slopes import absorb_with_slopes


def absorb(panel: Panel, keys: Sequence[str]) -> tuple[Shards[Transformed], Absorption]:
    """Remove fixed effects from every column. The constant is added back."""
    if panel.varying & set(keys):
        shard, absorption = absorb_with_slopes(panel.shards.only(), keys)
        return Shards(shard), absorption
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
    subtract_all(data, list(map(Effects, groups, tables)), data)
    return _finish(shard, shard.means.values + correction)


def _finish(shard: Swept, removed: Floats) -> Transformed:
    return Transformed(shard.sample, weigh(shard.block, shard.sample.weights), removed)
