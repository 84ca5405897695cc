"""A panel ready for estimation: its shards, its names and its head count."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..algebra import Floats, Ints
from ..algebra.factor import STORED
from ..algebra.groups import renumber, squares
from ..errors import PanelError, counted, listing
from .draft import NO_TIME
from .keys import read_labels
from .labels import Key, code
from .recipe import Recipe
from .sample import Dropped, Sample
from .shards import Shards
from .source import Source


class Moments(NamedTuple):
    """Weighted totals over the rows."""

    rows: int
    sums: Floats
    squares: Floats
    log_weight: float
    sizes: dict[str, dict[int, int]]  # by key, the number of groups of each size
    shared_counts: dict[str, Ints]  # the rows of each group that spans shards


def _moments(sample: Sample) -> Moments:
    block, weights, keys = sample.block, sample.weights, sample.keys.items()
    return Moments(
        len(block),
        block.sum(axis=0) if weights is None else weights @ block,
        squares(block, weights),
        0.0 if weights is None else float(np.log(weights).sum()),
        {name: _histogram(key.groups.counts) for name, key in keys if not key.shared},
        {name: key.groups.counts for name, key in keys if key.shared},
    )


@dataclass(frozen=True, eq=False)
class Panel:
    """Everything that a single-equation estimator is given."""

    shards: Shards[Sample]
    terms: tuple[str, ...]  # the block's columns, the response aside
    recipe: Recipe
    dropped: Dropped
    source: Source
    weighted: bool
    shared: frozenset[str] = frozenset()  # keys whose groups span shards
    parent: Panel | None = None  # if the rows are another panel's means or differences

    @property
    def intercept(self) -> bool:
        """Whether the formula has one."""
        return self.recipe.formula.intercept

    @property
    def names(self) -> list[str]:
        """A name for each coefficient."""
        return ["Intercept"] * self.intercept + list(self.terms)

    @cached_property
    def moments(self) -> Moments:
        """Totals over all the rows."""
        return self.shards.sum(_moments)

    @property
    def nobs(self) -> int:
        """Number of rows."""
        return self.moments.rows

    @property
    def centre(self) -> Floats:
        """Weighted mean of each column."""
        return self.moments.sums / self.nobs

    @property
    def raw_norms(self) -> Floats:
        """Length of each column before any transformation."""
        origin = self.parent or self  # rounding error comes from there
        return np.sqrt(origin.moments.squares * self.nobs / origin.nobs)

    @property
    def rounding_ss(self) -> float:
        """A sum of squares of the response this small is rounding error."""
        return float((STORED * self.raw_norms[-1]) ** 2)

    def has(self, key: str) -> bool:
        """Whether the rows carry the entity or time key."""
        return key in self.recipe.timeline.names

    def require(self, key: str, purpose: str) -> None:
        """Refuse work that needs a time key when there is none."""
        if not self.has(key):
            raise PanelError(NO_TIME.format(purpose))

    def key_name(self, key: str) -> str:
        """The user's name for a key or an effect."""
        return self.recipe.timeline.names.get(key, key)

    def sizes(self, key: str) -> dict[int, int]:
        """How many of a key's groups have each number of rows."""
        if key in self.shared:
            return _histogram(self.moments.shared_counts[key])
        return self.moments.sizes[key]

    def levels(self, key: str) -> int:
        """Number of groups."""
        return sum(self.sizes(key).values())

    @property
    def balanced(self) -> bool:
        """Whether every entity has every period, or without time equally many rows."""
        if not self.has("time"):
            return len(self.sizes("entity")) == 1
        return self.levels("entity") * self.levels("time") == self.nobs

    def select(self, names: Collection[str]) -> Panel:
        """Keep only the regressors that are named."""
        wanted = set(names)
        kept = np.array([*(term in wanted for term in self.terms), True])
        if kept.all():
            return self
        shards = self.shards.map(
            lambda sample: replace(sample, block=sample.block.T[kept].T)
        )
        return replace(
            self, shards=shards, terms=tuple(t for t in self.terms if t in wanted)
        )

    def clustered(self, requests: list[Any]) -> tuple[Panel, dict[str, str]]:
        """Attach cluster variables. Also return their keys, with the user's names."""
        own = {name: role for role, name in self.recipe.timeline.names.items()}
        own |= {e.name: e.key for e in self.recipe.effects if e.name in self.source}
        names = {}
        fresh: dict[str, tuple[str, Any]] = {}
        for name, values in cluster_values(
            self.source, requests, self.recipe.timeline.names
        ):
            key = own.get(values) if isinstance(values, str) else None
            if key is None:
                key = f"cluster {len(fresh)}"
                fresh[key] = (name, values)
            names[key] = name
        return (self._attach(fresh) if fresh else self), names

    def _attach(self, clusters: dict[str, tuple[str, Any]]) -> Panel:
        sample = self.shards.only()
        keys = {
            k: cluster_key(self.source, sample, *each) for k, each in clusters.items()
        }
        return self.with_shards(Shards(replace(sample, keys=sample.keys | keys)))

    def with_shards(self, shards: Shards[Sample], **changes: Any) -> Panel:
        """Swap in the same rows with more keys, keeping what was counted."""
        twin = replace(self, shards=shards, **changes)
        vars(twin).update({k: v for k, v in vars(self).items() if k not in vars(twin)})
        return twin


class Role(str):
    """'entity' or 'time' meant as the key itself, whatever the columns are called."""

    __slots__ = ()


def _histogram(counts: Ints) -> dict[int, int]:
    by_size, sizes = renumber(counts[counts > 0], int(counts.max()) + 1)
    return dict(zip(sizes.tolist(), by_size.counts.tolist(), strict=True))


def names_columns(request: Any) -> bool:
    """Whether clusters are given by name, not by value."""
    names = request if isinstance(request, list | tuple) else [request]
    return bool(names) and all(isinstance(name, str) for name in names)


def cluster_values(
    source: Source, requests: list[Any], key_names: dict[str, str]
) -> list[tuple[str, Any]]:
    """Pair each cluster variable's name with a Series, or a column's name."""
    found: list[tuple[str, Any]] = []
    for request in requests:
        if isinstance(request, Role):
            if request not in key_names:
                raise PanelError(
                    f"cluster_{request}=True needs the {request} key: pass {request}=."
                )
            request = key_names[request]
        names = [request] if isinstance(request, str) else request
        if names_columns(request) and (
            names is not request or len(names) != len(source)
        ):
            found += [(name, name) for name in dict.fromkeys(names)]
        else:
            found += source.several(request, "cluster")
    if len(found) > 8:
        raise PanelError(
            f"Cannot cluster {len(found)} ways. Is the length of the labels right?"
        )
    return found


def cluster_key(
    source: Source, sample: Sample, name: str, values: str | pd.Series
) -> Key:
    """Code a cluster variable on a sample's rows, all of which must have a label."""
    for key in sample.keys.values():
        if isinstance(values, str) and values == key.name and values not in source:
            return key  # an unnamed index level
    coded = (
        read_labels(source, values) if isinstance(values, str) else code(name, values)
    )
    missing = coded.missing if sample.rows is None else coded.missing[sample.rows]
    if missing.any():
        raise PanelError(
            f"The cluster label {name!r} is missing in "
            f"{counted(int(missing.sum()), 'row')} that the model uses, such as "
            f"{listing(sample.index[missing][:3])}. Fill it in or drop those rows "
            "first: a covariance must not change the sample."
        )
    return coded.key(sample.rows)
