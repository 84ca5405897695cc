"""Mundlak's correlated random effects."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..estimation.regression import pooled_factor, spanned
from ..estimation.within import absorb
from ..frame.source import Source
from ..sample.panel import Panel
from ..sample.recipe import Recipe
from ..sample.shards import Shards
from .random import RandomEffects


@dataclass(frozen=True, eq=False)
class _WithMeans(Recipe):
    """Adds the fitted groups' means to new data. An unseen group brings its own."""

    means: dict[str, pd.DataFrame] = field(
        default_factory=dict
    )  # columns by position in X

    def regressors(self, source: Source) -> Floats:
        x, added = super().regressors(source), []
        for key, table in self.means.items():
            coded = self.labels(source, key)
            own = (
                pd.DataFrame(x[:, table.columns]).groupby(coded.codes).transform("mean")
            )
            places = coded.recoded(table.index).codes
            values = np.where(places[:, None] < 0, own, table.to_numpy()[places])
            added.append(np.where(coded.missing[:, None], np.nan, values))
        return np.column_stack([x, *added])


class Mundlak(RandomEffects):
    """Random effects with the regressors' group means added, named ``mean(x)``.

    The slopes on x are the within estimates, and a test that the means' coefficients
    are zero is a test of random against fixed effects. A mean that adds nothing, such
    as that of a time-invariant regressor, is not added. Two-way models also add period
    means, named ``time_mean(x)``; if unbalanced, each mean is net of the other effect.

    Parameters
    ----------
    effects : {"entity", "time", "twoway"}
        Which effects are random.
    """

    _partitions = False
    _title = "Mundlak correlated random effects"

    def _prepare(self, panel: Panel) -> Panel:
        wider, tables = super()._prepare(panel), {}
        sample, projections = panel.shards.only(), _projections(panel, self._keys)
        for key, word in zip(self._keys, ("mean", "time_mean"), strict=False):
            means = projections[key][:, :-1]
            rows = means[sample.groups_of(key)]
            trial = _widened(wider, rows, panel.terms)
            raw_norms = trial.raw_norms
            raw_norms[len(wider.terms) : -1] = panel.raw_norms[:-1]
            new = np.flatnonzero(
                ~spanned(pooled_factor(trial), raw_norms)[len(wider.terms) :]
            )
            wider = _widened(
                wider, rows[:, new], tuple(f"{word}({panel.terms[j]})" for j in new)
            )
            tables[key] = pd.DataFrame(means[:, new], sample.keys[key].labels, new)
        return replace(wider, recipe=_WithMeans(**vars(panel.recipe), means=tables))


def _projections(panel: Panel, keys: tuple[str, ...]) -> dict[str, Floats]:
    """Each column's mean plus its effects: with one key, or in balance, group means."""
    rows, absorption = absorb(panel, keys)
    level, minors = absorption.centred(panel.centre)
    removed = rows.only().removed
    assert removed is not None
    tables = {key: table + panel.centre for key, table in minors.items()}
    return {**tables, absorption.keys[0]: removed + (panel.centre - level)}


def _widened(panel: Panel, columns: Floats, names: tuple[str, ...]) -> Panel:
    sample = panel.shards.only()
    block = np.concatenate([sample.block.T[:-1], columns.T, sample.block.T[-1:]])
    shards = Shards(replace(sample, block=np.asfortranarray(block.T)))
    return replace(panel, shards=shards, terms=panel.terms + names)
