"""The three nested regressions behind the poolability tests."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..algebra import Bools, Floats, common_effects
from ..algebra.batched import group_noise, unrestricted_ss
from ..algebra.common_effects import CommonEffects
from ..algebra.factor import Factor, least_squares
from ..algebra.spans import MAX_DENSE
from ..errors import PanelError
from ..estimation.blocks import Transformed, noise_in, pooled_factor, weigh
from ..estimation.decomposition import Decomposition, Swept, sweep
from ..estimation.within import fit_within
from ..sample.panel import Panel
from ..sample.rows import Sample
from ..sample.shards import Shards


class Rung(NamedTuple):
    """One regression."""

    resid_ss: float
    rank: int


class Ladder(NamedTuple):
    """From a regression a group down to one for all. Text says why one is missing."""

    unrestricted: Rung | str
    within: Rung
    pooled: Rung | str


def rung(factor: Factor, raw_norms: Floats, absorbed: int = 0) -> Rung:
    """Regress the last column of [1 | X | y] on what it can of the others."""
    fit = least_squares(factor, noise_in(factor, raw_norms))
    return Rung(fit.resid_ss, fit.rank + absorbed)


def climb(panel: Panel, by: str, parts: Decomposition) -> Ladder:
    """Fit the three regressions."""
    if by in panel.shared:
        unrestricted = _across_shards(panel, by)
    else:

        def separate(sample: Sample) -> Rung:
            return Rung(
                *unrestricted_ss(sample.block, sample.keys[by].groups, sample.weights)
            )

        unrestricted = panel.shards.sum(separate)
    within = rung(parts.within, panel.raw_norms, panel.levels(by))
    return Ladder(unrestricted, within, rung(parts.pooled, panel.raw_norms))


def _across_shards(panel: Panel, by: str) -> Rung:
    """Regress within groups that span shards, by adding up a factor for each."""
    swept, means = sweep(panel, by)
    assert means is not None

    def factors(shard: Swept) -> dict[int, Factor]:
        groups = shard.sample.keys[by].groups
        block = weigh(shard.block, shard.sample.weights)
        rows = np.split(
            np.argsort(groups.codes, kind="stable"), groups.counts.cumsum()[:-1]
        )
        return {
            code: Factor.of(block[each]) for code, each in enumerate(rows) if len(each)
        }

    raw = np.sqrt(means.weight)[:, None] * np.abs(means.values)
    fits = [
        least_squares(factor, group_noise(np.append(0, raw[code]), factor.norms))
        for code, factor in swept.sum(factors).items()
    ]
    return Rung(sum(fit.resid_ss for fit in fits), sum(fit.rank for fit in fits))


def climb_given(panel: Panel, by: str, given: str) -> Ladder:
    """Fit the three regressions, each with the same effects of another key."""
    pooled = fit_within(panel, [given])
    lower = Rung(pooled.fit.resid_ss, pooled.rank)
    del pooled  # it holds a copy of the data
    both = fit_within(panel, [by, given])
    within, limit = Rung(both.fit.resid_ss, both.rank), common_effects.LIMIT
    if by in panel.shared:
        return Ladder(
            "a partitioned frame keeps entities together, not periods", within, lower
        )
    if min(panel.levels(given), panel.levels(by) * (1 + len(panel.terms))) > limit:
        reason = (
            f"both the separate coefficients and the {panel.key_name(given)} effects "
            f"number over {limit:,}"
        )
        return Ladder(reason, within, lower)
    residual = both.fit.residual

    def separate(shard: Transformed) -> CommonEffects:
        # The within residual has the same unrestricted fit as y, and cancels less.
        sample, block = shard.sample, shard.sample.block.copy(order="F")
        block[:, -1] = shard.block @ residual / shard.block[:, 0]
        groups = (sample.keys[key].groups for key in (by, given))
        return CommonEffects.of(block, next(groups), next(groups), sample.weights)

    return Ladder(Rung(*both.rows.sum(separate).solve()), within, lower)


def climb_chosen(panel: Panel, by: str, given: Sequence[str], free: Bools) -> Ladder:
    """Fit the three regressions with any common effects, freeing only some slopes."""
    sample = panel.shards.only("A poolability test with these effects or terms")

    def fitted(rows: Panel, keys: Sequence[str]) -> Rung:
        if not keys:
            return rung(pooled_factor(rows), rows.raw_norms)
        found = fit_within(rows, keys)
        if found.absorption.minor is not None and not found.absorption.minor.exact:
            raise PanelError("the rank of so many large effects is not known exactly")
        return Rung(found.fit.resid_ss, found.rank)

    own = [sample.slopes[by]] if by in sample.slopes else []
    slopes = {by: np.hstack([*own, sample.block[:, :-1][:, free]])}
    separate = panel.with_shards(Shards(replace(sample, slopes=sample.slopes | slopes)))
    within = fitted(panel, [by, *given])
    top: Rung | str = f"the other effects have over {MAX_DENSE:,} levels"
    if sum(sorted(map(panel.levels, [by, *given]))[:-1]) <= MAX_DENSE:
        with contextlib.suppress(PanelError):
            top = fitted(separate.select(compress(panel.terms, ~free)), [by, *given])
    if own:
        return Ladder(top, within, f"each {panel.key_name(by)} has slopes of its own")
    return Ladder(top, within, fitted(panel, given))
