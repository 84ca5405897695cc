"""Removing any number of fixed effects from every column of a panel."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..algebra import Floats
from ..algebra.absorb import MinorEffects, Schur, Tallies
from ..algebra.crosstabs import Matrix, crosstab
from ..algebra.factor import Factor
from ..algebra.groups import Effects, subtract_all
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
    major, *minors = sorted(keys, key=partial(_precedence, panel))
    swept, shared = sweep(panel, major)
    if not minors:
        rows = swept.map(lambda shard: _finish(shard, shard.means.values))
        return rows, Absorption((major,), panel.levels(major), None)

    def tabulate(shard: Swept) -> tuple[Swept, list[Matrix]]:
        keys, weights = shard.sample.keys, shard.sample.weights
        return shard, [
            crosstab(keys[major].groups, keys[k].groups, weights) for k in minors
        ]

    def tally(pair: tuple[Swept, list[Matrix]]) -> Tallies:
        sample, _, block = pair[0]
        groups = [sample.keys[key].groups for key in minors]
        return Tallies.of(block[:, 1:], pair[1], groups, sample.weights)

    def equations(pair: tuple[Swept, list[Matrix]]) -> tuple[Schur, Factor | None]:
        shard, weights = pair[0], pair[0].sample.weights
        schur = Schur.of(tally(pair), shard.means.weight, formed=apart)
        if not apart:
            return schur, None
        data = shard.block[:, 1:]
        return schur, Factor.of(
            data if weights is None else weigh(data.copy("F"), weights)
        )

    tabulated, apart, before = swept.map(tabulate), panel.shards.partitioned, None
    if shared is None:
        schur, before = tabulated.sum(equations)
    else:  # the major groups span shards too, so only their tables add up
        sums = tabulated.sum(tally)
        schur, tables = Schur.of(sums, shared.weight), list(sums.tables)
        tabulated = swept.map(lambda shard: (shard, tables))
    minor = schur.solve()
    rows = tabulated.map(lambda pair: _remove(*pair, major, minors, minor))
    rank = panel.levels(major) + minor.rank
    factor = None if before is None else _downdated(before, schur, minor)
    return rows, Absorption((major, *minors), rank, minor, factor=factor)


def _downdated(swept: Factor, schur: Schur, minor: MinorEffects) -> Factor | None:
    """Derive the factor of what the minor effects leave, which saves Dask a pass."""
    effects = minor.values
    explained = effects.T @ (2 * schur.rhs - schur.matrix @ effects)
    return swept.less((explained + explained.T) / 2)


def _precedence(panel: Panel, key: str) -> float:
    """The largest set goes first, unless another is the one that shards keep whole."""
    whole = panel.shards.partitioned and key not in panel.shared
    return -np.inf if whole else -panel.levels(key)


def _remove(
    shard: Swept,
    links: list[Matrix],
    major: str,
    minors: list[str],
    minor: MinorEffects,
) -> Transformed:
    data, keys = shard.block[:, 1:], shard.sample.keys
    tables = [minor.values[span] for span in minor.spans]
    # The minor effects have means within the major groups, which were swept already.
    correction = np.zeros(shard.means.values.shape, order="F")
    for table, values in zip(links, tables, strict=True):
        correction -= table @ values
    correction /= shard.means.weight[:, None]
    groups = [keys[key].groups for key in (major, *minors)]
    subtract_all(data, list(map(Effects, groups, [correction, *tables])), data)
    return _finish(shard, shard.means.values + correction)


def _finish(shard: Swept, removed: Floats) -> Transformed:
    return Transformed(shard.sample, weigh(shard.block, shard.sample.weights), removed)
