"""A `Panel` from a Dask frame.

A first pass reads the keys, to learn the periods and whether any entity spans
partitions. A second runs the in-memory design step on each partition, to settle levels
and count rows. Every later pass repeats that step with those levels fixed.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..algebra.groups import Groups
from ..errors import PanelError, warn
from ..formula.contrasts import Shape, make_coder
from ..formula.rowwise import has_shift, require_rowwise
from ..formula.scope import Scope
from ..formula.syntax import columns_in, unresolved
from ..frame.keys import as_they_look, check_keys, find_keys
from ..frame.labels import Coded, Key, locate, sort_order
from ..frame.source import Source
from ..frame.timeline import Timeline
from ..sample.build import Request, keyed, mask_rows
from ..sample.clusters import cluster_columns, cluster_key
from ..sample.effects import Effect, resolve_effects
from ..sample.mask import RowMask, refuse_misread_text
from ..sample.panel import Panel
from ..sample.recipe import Recipe
from ..sample.rows import Dropped, Sample
from ..sample.shards import Shards
from .shards import DaskShards, Partitions

_HASH = "panelkit entity hash"


@dataclass(frozen=True, eq=False)
class _Levels:
    """The labels that some partitions use, in the order that memory would give them."""

    used: pd.Index
    order: pd.Index | None  # all the labels, while every partition agrees on them

    @classmethod
    def of(cls, coded: Coded, used: pd.Index) -> _Levels:
        return cls(
            used,
            None
            if coded.labels.is_monotonic_increasing and coded.labels.dtype != "category"
            else coded.labels,
        )

    def __add__(self, other: _Levels) -> _Levels:
        used = self.used.append(other.used).unique()
        orders = [order for order in (self.order, other.order) if order is not None]
        order = max(orders, key=len, default=None)
        if order is None or (locate(used, order) < 0).any():
            return _Levels(used[sort_order(used)], None)
        return _Levels(used[np.argsort(locate(used, order))], order)


@dataclass(frozen=True, eq=False)
class _Distinct:
    """Hashes of distinct labels, and how many the partitions had between them."""

    hashes: Any
    total: int

    @classmethod
    def of(cls, labels: pd.Index) -> _Distinct:
        return cls(np.sort(_hashes(labels)), len(labels))

    def __add__(self, other: _Distinct) -> _Distinct:
        both = np.sort(np.concatenate([self.hashes, other.hashes]), kind="stable")
        return _Distinct(
            both[np.append(True, both[1:] != both[:-1])[: len(both)]],
            self.total + other.total,
        )


class _Survey(NamedTuple):
    entities: _Distinct | None
    folded: _Distinct | None
    periods: _Levels | None
    repeats: int  # partitions whose index repeats a label


def _survey(request: Request, roles: set[str], piece: pd.DataFrame) -> _Survey:
    keys = find_keys(Source(piece), request.entity, request.time)
    if keys.keys() != roles:
        raise PanelError(
            "The partitions' index is not the one that the Dask frame declares. Name "
            "the keys with entity= and time=."
        )
    time, distinct, folded = keys.get("time"), None, None
    if "entity" in keys:
        entities = _plain(keys["entity"].used)
        distinct = _Distinct.of(entities)
        if entities.inferred_type == "string":
            folded = _Distinct.of(as_they_look(entities).unique())
    periods = _Levels.of(time, time.used) if time and len(time.used) else None
    return _Survey(distinct, folded, periods, not piece.index.is_unique)


def _plain(labels: pd.Index) -> pd.Index:
    return pd.Index(labels.tolist()) if labels.dtype == "category" else labels


def _hashes(labels: pd.Index) -> Any:
    """Hash labels by value, whatever type a partition stores them in."""
    kind = float if labels.dtype.kind in "iuf" else object
    return pd.util.hash_array(labels.to_numpy(dtype=kind))


def _with_entity_hash(request: Request, piece: pd.DataFrame) -> pd.DataFrame:
    entity = find_keys(Source(piece), request.entity, request.time)["entity"]
    hashes = np.append(_hashes(_plain(entity.labels)), np.uint64(0))
    return piece.assign(**{_HASH: hashes[entity.codes]})


class _Census(NamedTuple):
    dropped: Dropped
    weight: float
    periods: _Levels | None
    levels: dict[str, _Levels]
    shapes: list[dict[str, Shape]]
    text: dict[str, dict[Hashable, int]]


@dataclass(frozen=True, eq=False)
class _Reader:
    """Runs the in-memory design step on a partition."""

    request: Request
    scope: Scope
    timeline: Timeline
    effects: tuple[Effect, ...]

    def mask(self, piece: pd.DataFrame) -> tuple[RowMask, Any]:
        source = Source(piece)
        keys = find_keys(source, self.request.entity, self.request.time)
        check_keys(keys)
        return mask_rows(
            self.request, source, self.scope, keys, self.timeline, self.effects
        )

    def census(self, piece: pd.DataFrame) -> _Census:
        mask, weights = self.mask(piece)
        dropped, time = mask.dropped, mask.keys.get("time")
        if not dropped.used:
            return _Census(dropped, 0.0, None, {}, [], mask.text_counts())
        shapes = mask.shapes(self.request.formula)
        levels = {
            factor: _Levels.of(mask.labels(factor), shape.levels)
            for factor, shape in shapes.items()
            if shape.levels is not None
        }
        periods = _Levels.of(time, time.key(mask.rows).labels) if time else None
        weight = 0.0 if weights is None else float(weights[mask.keep].sum())
        bare = {factor: replace(shape, levels=None) for factor, shape in shapes.items()}
        return _Census(dropped, weight, periods, levels, [bare], mask.text_counts())


def _shared(coded: Coded, rows: Any, labels: pd.Index) -> Key:
    codes = coded.recoded(labels).codes
    codes = codes if rows is None else codes[rows]
    if (codes < 0).any():
        raise PanelError(
            f"The values of {coded.name!r} changed between passes over the frame."
        )
    named = labels if labels.nlevels > 1 else labels.rename(coded.name)
    return Key(coded.name, Groups(codes, len(labels)), named, shared=True)


@dataclass(frozen=True, eq=False)
class _Plan:
    """Everything settled across partitions."""

    reader: _Reader
    recipe: Recipe
    periods: pd.Index | None
    mean_weight: float
    partitions: Partitions  # the caller's whole frame
    columns: list[Hashable]
    scattered: bool

    def sample(self, piece: pd.DataFrame) -> tuple[Source, Sample] | None:
        mask, weights = self.reader.mask(piece)
        rows = mask.rows
        if not mask.keep.any():
            return None
        keys = {k: mask.keys[k].key(rows) for k in mask.keys.keys() & {"entity"}}
        if self.periods is not None:
            keys["time"] = _shared(mask.keys["time"], rows, self.periods)
        block = mask.block(self.recipe.coder, self.recipe.formula.responses)
        weights = None if weights is None else weights[mask.keep] / self.mean_weight
        return mask.source, Sample(block, weights, keys, piece.index, rows)

    def shards(self, more: list[str]) -> Shards[tuple[Source, Sample]]:
        by_entity = self.reader.request if self.scattered else None
        pieces = _select(self.partitions, [*self.columns, *more], by_entity)
        return DaskShards(pieces, (self.sample,))


def _select(
    partitions: Partitions, names: list[Any], by_entity: Request | None
) -> Partitions:
    """Keep some columns and, if asked, bring each entity's rows together."""
    frame = partitions.frame
    frame = frame[[column for column in frame.columns if column in names]]
    if by_entity is None:
        return replace(partitions, frame=frame)
    meta = frame._meta.assign(**{_HASH: np.uint64(0)})
    hashed = frame.map_partitions(partial(_with_entity_hash, by_entity), meta=meta)
    unmatched = partitions.repeats or not frame.known_divisions
    return replace(partitions, frame=hashed.shuffle(_HASH), unmatched=unmatched)


@dataclass(frozen=True, eq=False)
class PartitionedPanel(Panel):
    """A panel whose rows stay in a Dask frame."""

    plan: _Plan | None = None

    def _attach(self, clusters: dict[str, tuple[str, Any]]) -> Panel:
        assert self.plan is not None
        named = (cluster_columns(self.source, name) for name, _ in clusters.values())
        shards = self.plan.shards([column for each in named for column in each])

        def own(shard: tuple[Source, Sample]) -> dict[str, Key]:
            return {key: cluster_key(*shard, *each) for key, each in clusters.items()}

        levels = shards.sum(
            lambda s: {k: _Levels(v.labels, None) for k, v in own(s).items()}
        )

        def attach(shard: tuple[Source, Sample]) -> Sample:
            keys = {
                name: _shared(
                    Coded(key.name, key.groups.codes, key.labels),
                    None,
                    levels[name].used,
                )
                for name, key in own(shard).items()
            }
            return replace(shard[1], keys=shard[1].keys | keys)

        return self.with_shards(shards.map(attach), shared=self.shared | set(clusters))


def _check_request(request: Request, effects: tuple[Effect, ...]) -> None:
    if request.other_effects is not None or any(effect.factors for effect in effects):
        raise PanelError(
            "With a Dask frame, only entity and time effects can be absorbed. Write "
            "C(...) for a few others."
        )
    if any(effect.slopes for effect in effects):
        raise PanelError(
            "Varying slopes need their rows in memory, not in a Dask frame."
        )
    if not isinstance(request.weights, str | None):
        raise PanelError("With a Dask frame, give weights as a column name.")
    if not request.singletons and [effect.key for effect in effects] != ["entity"]:
        raise PanelError(
            "With a Dask frame, singletons=False is exact only for entity effects "
            "alone."
        )


def plan_partitioned(
    request: Request, frame: Any, progress: bool | None
) -> Callable[[], Panel]:
    """Check a request without computing, and return the function that builds it."""
    formula, source = request.formula, Source(frame._meta)
    request = keyed(request, source, formula.effects)
    given = (request.entity, request.time)
    names = {role: key.name for role, key in find_keys(source, *given).items()}
    timeline = Timeline(names, given, None, request.time_step)
    scope = Scope.capture(formula.codes, source)
    effects = resolve_effects(formula.effects, timeline, scope)
    _check_request(request, effects)
    columns = [name for name in (*given, request.weights) if name is not None]
    for code in (*formula.responses, *formula.factors):
        require_rowwise(code, scope)
        for name in unresolved(code, scope):
            raise source.no_such(name)
        columns += columns_in(code, scope)
    for column in columns:
        source.level(column)  # refuses an unknown name
    reader = _Reader(request, scope, timeline, effects)
    return partial(_build, reader, Partitions(frame.copy(), progress), columns)


def _read_keys(reader: _Reader, whole: Partitions) -> tuple[Timeline, _Survey]:
    """Make the first pass, over the keys alone."""
    request, names = reader.request, reader.timeline.names
    keys = DaskShards[pd.DataFrame](_select(whole, list(reader.timeline.given), None))
    survey = keys.sum(partial(_survey, request, set(names)))
    if survey is None:
        raise PanelError("The data have no rows.")
    entities, folded, periods, _ = survey
    if folded and entities and len(folded.hashes) < len(entities.hashes):
        warn(
            f"Some values of {names['entity']!r} differ only by case or spaces. They "
            "are treated as different entities."
        )
    timeline = replace(reader.timeline, periods=periods and periods.used)
    if request.time_step is not None:
        timeline.calendar.positions(timeline.periods)
    return timeline, survey


def _build(reader: _Reader, whole: Partitions, columns: list[Hashable]) -> Panel:
    request = reader.request
    timeline, (entities, *_, repeats) = _read_keys(reader, whole)
    scattered = entities is not None and len(entities.hashes) < entities.total
    whole = replace(whole, repeats=bool(repeats))
    reader = replace(reader, timeline=timeline)
    # Counting rows needs an entity's rows together only for lags and singletons.
    together = not request.singletons or has_shift(request.formula.codes, reader.scope)
    pieces = _select(whole, columns, request if scattered and together else None)
    census = DaskShards[pd.DataFrame](pieces).sum(reader.census)
    dropped, shapes = census.dropped, census.shapes[0] if census.shapes else {}
    refuse_misread_text(census.text)
    dropped.require_rows()
    # pandas cannot tell which of the rows with one label were dropped.
    whole = replace(whole, unmatched=whole.repeats and dropped.used < dropped.given)
    for factor, levels in census.levels.items():
        shapes[factor] = Shape(len(levels.used), levels.used, shapes[factor].contrast)
    coder = make_coder(
        request.formula, shapes, dropped.used // whole.frame.npartitions, reader.scope
    )
    dropped.report()
    recipe = Recipe(request.formula, coder, reader.scope, {}, timeline, reader.effects)
    periods = census.periods and census.periods.used
    mean_weight = census.weight / dropped.used
    plan = _Plan(reader, recipe, periods, mean_weight, whole, columns, scattered)
    return PartitionedPanel(
        plan.shards([]).map(lambda shard: shard[1]),
        coder.coefficients,
        recipe,
        dropped,
        Source(whole.frame._meta),
        weighted=request.weights is not None,
        shared=frozenset(timeline.names.keys() & {"time"}),
        plan=plan,
    )
