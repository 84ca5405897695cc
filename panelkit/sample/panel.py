"""A panel ready for estimation: its shards, its names and its head count."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..algebra import Floats, Ints
from ..algebra.factor import STORED
from ..algebra.groups import renumber, squares
from ..errors import PanelError
from ..frame.keys import NO_TIME
from ..frame.source import Source
from .clusters import cluster_key, cluster_values
from .recipe import Recipe
from .rows import Dropped, Sample
from .shards import Shards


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


def _histogram(counts: Ints) -> dict[int, int]:
    by_size, sizes = renumber(counts[counts > 0], int(counts.max()) + 1)
    return dict(zip(sizes.tolist(), by_size.counts.tolist(), strict=True))
