"""Panels derived from another: its group means, and its first differences."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..algebra import Ints
from ..algebra.groups import Groups, Means
from ..design.calendar import neighbours
from ..design.labels import Key
from ..design.panel import Panel
from ..design.sample import Sample
from ..design.shards import Shards
from ..errors import PanelError
from .split import sweep


def collapsed(panel: Panel, by: str, clusters: dict[str, str], reweight: bool) -> Panel:
    """Return a row of means for each group, weighted if asked or if the rows were."""
    mean_weight = panel.nobs / panel.levels(by)

    def table(means: Means, keys: dict[str, Key]) -> Sample:
        weights = means.weight / mean_weight if reweight or panel.weighted else None
        return Sample(means.values, weights, keys, keys[by].labels, None)

    def collapse(sample: Sample, means: Means) -> Sample:
        groups = sample.keys[by].groups
        for key, name in clusters.items():
            if not groups.nested_in(sample.keys[key].groups):
                raise PanelError(
                    "The between regression has one row for each "
                    f"{panel.key_name(by)}, so it cannot be clustered by {name!r}, "
                    "which varies within one."
                )
        first = groups.one_each(np.arange(len(sample)))
        return table(
            means, {key: sample.keys[key].take(first) for key in {by, *clusters}}
        )

    if by in panel.shared and clusters.keys() - {by}:
        raise PanelError(
            "On a partitioned frame, period means can be clustered only by time."
        )
    swept, known = sweep(panel, by)
    if known is None:
        return replace(
            panel, shards=swept.map(lambda s: collapse(s.sample, s.means)), parent=panel
        )
    labels = panel.shards.gather(lambda sample: sample.keys[by].labels)[0]
    key = Key(panel.key_name(by), Groups(np.arange(len(labels)), len(labels)), labels)
    return replace(
        panel, shards=Shards(table(known, {by: key})), shared=frozenset(), parent=panel
    )


def earlier_rows(panel: Panel, sample: Sample) -> Ints:
    """Find each row's predecessor by the calendar, or -1."""
    entity, time = sample.keys["entity"], sample.keys["time"]
    calendar = panel.recipe.timeline.calendar
    return neighbours(entity.groups.codes, time.groups.codes, time.labels, calendar, 1)


def differenced(panel: Panel) -> Panel:
    """Return the changes between periods one step apart, labelled by the later row."""
    panel.require("time", "Differencing")
    sample = panel.shards.only("Differencing")
    before = earlier_rows(panel, sample)
    rows = np.flatnonzero(before >= 0)
    if not len(rows):
        raise PanelError(
            "No entity has two consecutive periods to difference. Check time_step=."
        )
    changes = sample.take(rows)
    np.subtract(
        changes.block, sample.block.T.take(before[rows], axis=1).T, out=changes.block
    )
    if sample.weights is not None:  # the variances of the two rows add up
        weights = 1 / (1 / sample.weights[rows] + 1 / sample.weights[before[rows]])
        changes = replace(changes, weights=weights / weights.mean())
    return replace(panel, shards=Shards(changes), parent=panel)
