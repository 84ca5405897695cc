"""Absorbing effects with slopes of their own, such as a trend for each firm."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..algebra import Bools, Floats
from ..algebra.absorb import DIRECT_ERROR, MinorEffects
from ..algebra.groups import Effects, demean, squares, subtract_all
from ..algebra.spans import MAX_DENSE, Complement, Span, rank_of, span_of
from ..errors import PanelError
from ..sample.rows import Sample
from .absorbed import Absorption, Slopes
from .blocks import Transformed, new_block, weigh


def spans_of(sample: Sample, keys: Iterable[str]) -> dict[str, Span]:
    """Find what each set of effects spans, the largest first."""
    spans = {
        key: span_of(sample.keys[key].groups, sample.slopes.get(key), sample.weights)
        for key in keys
    }
    return dict(sorted(spans.items(), key=lambda item: -rank_of(item[1])))


def absorb_with_slopes(
    sample: Sample, keys: Sequence[str]
) -> tuple[Transformed, Absorption]:
    """Sweep out the largest set group by group, and the others by their complement."""
    spans, weights = spans_of(sample, keys), sample.weights
    (first, major), *others = spans.items()
    block = new_block(sample)
    data = block[:, 1:]
    tables = [demean(sample.block, major[0].groups, weights, data).values]
    noise = DIRECT_ERROR * np.sqrt(squares(data, weights))
    tables += [direction.remove(data, weights) for direction in major[1:]]
    minor = [direction for _, span in others for direction in span]
    rank = _remove_others(data, major, minor, weights, tables) if minor else 0
    found, parts = {}, iter(tables)
    for key, span in spans.items():  # back from orthogonal directions to [1 | Z]
        found[key] = sum(d.recipe.T[:, :, None] * next(parts) for d in span)
    absorption = _described(sample, spans, found, rank_of(major) + rank, noise)
    removed = np.asarray(found[first])[0]
    return Transformed(sample, weigh(block, weights), removed), absorption


def _remove_others(
    data: Floats, major: Span, minor: Span, weights: Floats | None, tables: list[Floats]
) -> int:
    """Remove the minor directions, update the tables, and return the rank added."""
    sizes = [direction.groups.size for direction in minor]
    if sum(sizes) > MAX_DENSE:
        raise PanelError(
            f"With varying slopes, the effects other than the largest set can have "
            f"{MAX_DENSE:,} intercepts and slopes in all, not {sum(sizes):,}."
        )
    complement = Complement.of(major, minor, weights)
    values = complement.solve(np.vstack([d.sums(data, weights) for d in minor]))
    pairs = zip(major, complement.links, strict=True)
    steps = [-(links @ values) * d.inverse[:, None] for d, links in pairs]
    steps += np.split(values, np.cumsum(sizes)[:-1])
    every = zip(major + minor, steps, strict=True)
    subtract_all(data, [Effects(d.groups, step, d.values) for d, step in every], data)
    tables[:] = [*map(np.add, tables, steps), *steps[len(major) :]]
    return int(complement.root.shape[1])


def _described(
    sample: Sample,
    spans: dict[str, Span],
    found: dict[str, Any],
    rank: int,
    noise: Floats,
) -> Absorption:
    keys = tuple(spans)
    groups = [sample.keys[key].groups for key in keys]
    edges = np.cumsum([0, *(each.size for each in groups[1:])])
    adds = tuple(
        key in sample.slopes or not any(g.nested_in(groups[j]) for g in groups[:j])
        for j, key in list(enumerate(keys))[1:]
    )
    minor = MinorEffects(
        spans=tuple(slice(*edge) for edge in pairwise(edges)),
        values=np.vstack([np.empty((0, len(noise))), *(found[k][0] for k in keys[1:])]),
        weight=np.concatenate([[], *(g.totals(sample.weights) for g in groups[1:])]),
        rank=rank - rank_of(spans[keys[0]]),
        exact=True,
        adds=adds,
        noise=noise,
    )
    slopes = {
        (key, j): Slopes(found[key][1 + j], _identified(span))
        for key, span in spans.items()
        for j in range(len(span) - 1)
    }
    return Absorption(keys, rank, minor, slopes)


def _identified(span: Span) -> Bools:
    """Mark the groups in which all the slopes can be told apart."""
    return np.asarray(np.all([each.inverse > 0 for each in span[1:]], axis=0))
