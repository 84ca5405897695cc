"""An estimated covariance, and the distribution that goes with it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..algebra import Bools, Floats, Ints
from ..errors import in_words
from ..report.content import named
from .satterthwaite import Satterthwaite


@dataclass(frozen=True, eq=False)
class Covariance:
    """``root @ meat @ root.T``, kept in parts so that tests stay well conditioned."""

    root: Floats
    meat: Floats
    df: int | None  # of t; None for the normal
    name: str  # short, for a table's cell
    detail: str = ""  # the rest of the description
    notes: tuple[str, ...] = ()
    config: dict[str, Any] = field(default_factory=dict)
    negligible: float = 0.0  # meat below this is rounding error
    satterthwaite: Satterthwaite | None = None  # gives each test its own df
    blind: Floats | None = None  # a Gram matrix of directions with no estimate
    remedy: str = ""  # for a joint test of too many restrictions, if one needs it

    @property
    def matrix(self) -> Floats:
        """The covariance itself; NaN for a coefficient without a variance."""
        product = self.root @ self.meat @ self.root.T
        lost = self.unknown | (product.diagonal() < -self._floor)
        return np.where(lost | lost[:, None], np.nan, (product + product.T) / 2)

    @property
    def _floor(self) -> Floats:
        return np.asarray(self.negligible * np.square(self.root).sum(axis=1))

    @property
    def unknown(self) -> Bools:
        """Mark the coefficients that the `blind` directions move."""
        if self.blind is None:
            return np.zeros(len(self.root), dtype=bool)
        moved = np.einsum("ij,ij->i", self.root @ self.blind, self.root)
        return np.asarray(moved > 1e-11 * np.square(self.root).sum(axis=1))

    @cached_property
    def df_terms(self) -> Floats | None:
        """The degrees of freedom of each coefficient's t; None for the normal."""
        if self.satterthwaite is not None:
            return np.array([self.satterthwaite.of(row[None]) for row in self.root])
        return None if self.df is None else np.full(len(self.root), float(self.df))

    @property
    def clusters(self) -> dict[str, int]:
        """The number of clusters each way, by name."""
        return dict(self.config.get("clusters", {}))

    def times(self, matrix: Floats) -> Covariance:
        """The covariance of some combinations of the coefficients."""
        return replace(self, root=matrix @ self.root)

    @property
    def std_errors(self) -> Floats:
        """NaN where the scores cancel exactly, which leaves a variance unknown."""
        variances = np.einsum("ij,ij->i", self.root @ self.meat, self.root)
        lost = (variances < self._floor) | self.unknown
        return np.sqrt(np.where(lost, np.nan, variances))

    @property
    def kind(self) -> str:
        """The name, less what it is clustered by."""
        return self.name.partition("clustered by")[0].rstrip(", ")

    @property
    def marked_name(self) -> str:
        """The name for a table, whose labels may replace those of the clusters."""
        if not self.clusters:
            return self.name
        by = f"clustered by {in_words(list(map(named, self.clusters)))}"
        return f"{self.kind}, {by}" if self.kind else by

    @property
    def description(self) -> str:
        """A sentence for a summary."""
        source = "the normal" if self.df is None else f"t({self.df})"
        if self.satterthwaite is not None:
            source = "t with Satterthwaite's degrees of freedom for each term"
        return (
            f"Standard errors: {self.marked_name}{self.detail}; p-values from {source}."
        )

    def of(self, rows: slice | Ints | list[int]) -> Covariance:
        """The covariance of some of the coefficients."""
        return replace(self, root=self.root[rows])
