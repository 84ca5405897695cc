"""Whitening rows for error-components models, without forming their covariance.

With one effect, each row loses a share theta of its group's mean; call that A. A second
effect with dummies D and variance ratio f leaves the covariance I + f FF', F = AD. Its
inverse root is I - F g(F'F) F', and F'F has a row for each level of that effect only.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algebra import Floats, Ints
from ..algebra.absorb import Matrix, crosstab, dense, overlap
from ..algebra.groups import Means
from ..design.sample import Sample
from ..design.shards import Shards
from ..errors import PanelError
from .components import ERROR, Components, Strata
from .regression import Transformed, weigh
from .split import about

MAX_MINOR_LEVELS = 5000


def retained(counts: Any, ratio: float) -> Any:
    """Return 1 - theta for groups of these sizes."""
    return 1 / np.sqrt(1 + counts * ratio)


@dataclass(frozen=True, eq=False)
class Crossing:
    """How the smaller of two effects meets the larger."""

    major: str
    minor: str
    counts: Ints  # of the major groups
    means: Floats  # of the major groups, about the centre
    table: Matrix
    minor_counts: Ints
    within_sums: Floats  # by minor group, of the deviations from the major means

    @classmethod
    def of(cls, strata: Strata) -> Crossing:
        """Tabulate a two-way panel."""
        panel = strata.panel
        minor, major = sorted(("time", "entity"), key=panel.levels)
        if panel.levels(minor) > MAX_MINOR_LEVELS:
            raise PanelError(
                f"Two-way random effects need at most {MAX_MINOR_LEVELS:,} entities or "
                "periods, whichever are fewer. Use two-way fixed effects."
            )
        sample, larger = strata.splits[major].rows.only("Two-way random effects")
        smaller = strata.splits[minor].rows.only("Two-way random effects")[1]
        table = crosstab(sample.keys[major].groups, sample.keys[minor].groups, None)
        means = about(larger, panel.centre)
        sums = about(smaller, panel.centre) * smaller.weight[:, None] - table.T @ means
        return cls(major, minor, larger.counts, means, table, smaller.counts, sums)

    def spectrum(self, ratio: float) -> tuple[Floats, Floats, Floats]:
        """Return the eigenvalues and vectors V of F'F, and V'F'AZ."""
        shrunk = overlap(self.table, ratio / (1 + self.counts * ratio))
        values, vectors = np.linalg.eigh(np.diag(self.minor_counts) - dense(shrunk))
        between = self.table.T @ (self.means / (1 + self.counts * ratio)[:, None])
        return np.maximum(values, 0), vectors, vectors.T @ (self.within_sums + between)


@dataclass(frozen=True, eq=False)
class Whitening:
    """The transformed rows, and what predicts the effects."""

    rows: Shards[Transformed]  # `removed` predicts the major effects
    major: str
    minor_effects: Floats | None  # like `removed`, a column for each of the block's
    log_det: float  # of the covariance, over the idiosyncratic variance


def whiten(
    strata: Strata, components: Components, crossing: Crossing | None
) -> Whitening:
    """Transform a panel so that its errors are uncorrelated."""
    major = next(iter(strata.splits)) if crossing is None else crossing.major
    ratio, centre = components[major] / components[ERROR], strata.panel.centre
    sizes = strata.panel.sizes(major).items()
    log_det = float(sum(count * np.log1p(size * ratio) for size, count in sizes))
    shift = predicted = None
    if crossing is not None:
        second = components[crossing.minor] / components[ERROR]
        values, vectors, loads = crossing.spectrum(ratio)
        root = np.sqrt(1 + second * values)[:, None]
        shift = np.asfortranarray(vectors @ (loads * second / (root * (root + 1))))
        predicted = vectors @ (loads * second / root**2)
        log_det += float(np.log1p(second * values).sum())

    def transform(shard: tuple[Sample, Means]) -> Transformed:
        sample, means = shard
        groups, table = sample.keys[major].groups, about(means, centre)
        share = retained(means.counts, ratio)[:, None]
        left = share * table  # what the transformation leaves of each group's mean
        if crossing is not None:
            left += (1 - share) * (crossing.table @ shift) / means.weight[:, None]
            table -= crossing.table @ predicted / means.weight[:, None]
        block = np.empty((len(sample), table.shape[1]), order="F")
        left[:, 0].take(groups.codes, out=block[:, 0], mode="clip")
        groups.subtract(sample.block, means.values - left[:, 1:], block[:, 1:])
        if crossing is not None and shift is not None:
            sample.keys[crossing.minor].groups.subtract(block, shift, block)
        return Transformed(sample, weigh(block, sample.weights), (1 - share**2) * table)

    return Whitening(
        strata.splits[major].rows.map(transform), major, predicted, log_det
    )
