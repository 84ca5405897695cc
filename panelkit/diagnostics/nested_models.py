"""The three nested regressions behind the poolability tests."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..algebra import Floats, common_effects
from ..algebra.batched import group_noise, unrestricted_ss
from ..algebra.common_effects import CommonEffects
from ..algebra.factor import Factor, least_squares
from ..estimation.decomposition import Decomposition, Swept, sweep
from ..estimation.regression import Transformed, noise_in, weigh
from ..estimation.within import fit_within
from ..sample.panel import Panel
from ..sample.rows import Sample


class Rung(NamedTuple):
    """One regression."""

    resid_ss: float
    rank: int


class Ladder(NamedTuple):
    """From a regression a group down to one for all. The first may be out of reach."""

    unrestricted: Rung | str
    within: Rung
    pooled: Rung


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
