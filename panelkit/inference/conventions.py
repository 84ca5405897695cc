"""The covariance that was asked for, and the conventions that packages follow."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import PanelError


@dataclass(frozen=True)
class Convention:
    """Small-sample choices on which packages differ. They matter only with clusters."""

    name: str
    cluster_factor: bool  # multiply by G/(G-1) and (n-1)/n, G the fewest clusters
    cluster_df: bool  # take p-values from t(G-1)
    excuses_each_nested: bool  # each nested effect costs nothing, not just a sole one
    repairs_level: bool  # mend an intercept that makes a multiway covariance indefinite


SMALL_SAMPLE = ("cr2", "cr3", "hc2", "hc3", "pcse")
CLUSTERED = ("clustered", "cr2", "cr3")
POOLED_WITHIN_RANDOM = (
    "it is offered for pooled, within and one-way random-effects fits"
)
CONVENTIONS = {
    "stata": Convention("Stata", True, True, True, True),
    "linearmodels": Convention("linearmodels", False, False, False, False),
}


@dataclass(frozen=True, eq=False)
class CovarianceSpec:
    """What was asked for."""

    kind: str
    convention: Convention | None
    debiased: bool
    clusters: list[Any] = field(default_factory=list)
    group_debias: bool = False
    count_effects: bool | None = None  # None leaves it to the convention
    extra_df: int = 0
    kernel: str = "Bartlett"
    bandwidth: float | None = None

    @property
    def keys(self) -> tuple[str, ...]:
        """The panel keys that it needs."""
        both = ("entity", "time")
        needs = {"kernel": ("time",), "autocorrelated": both, "pcse": both}
        return needs.get(self.kind, ())

    @property
    def word(self) -> str:
        """The option, as the manual spells it."""
        return (
            f"cov_type={self.kind.upper() if self.kind[-1].isdigit() else self.kind!r}"
        )

    def refuse(self, model: str, reasons: Mapping[str, str]) -> None:
        """Refuse the kinds of covariance that make no sense for a model."""
        if self.kind in reasons:
            raise PanelError(f"{model} cannot use {self.word}: {reasons[self.kind]}.")
