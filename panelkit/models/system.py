"""What the system models share."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..errors import PanelError, unknown
from ..inference.options import CovarianceSpec, read_options
from ..inference.system_fit import coefficient_names
from ..sample.systems import System
from .base import SAMPLE


class SystemModel:
    """Several equations on the same rows."""

    _system: System
    formula: Any = None

    def __repr__(self) -> str:
        system = self._system
        return (
            f"<{type(self).__name__}: {len(system.equations):,} equations of "
            f"{len(system.index):,} rows>"
        )

    @property
    def param_names(self) -> list[str]:
        """The coefficients' names, ``{label}_{term}``."""
        return coefficient_names(self._system)

    exog_names = param_names

    @property
    def endog_names(self) -> str:
        """The responses' names."""
        return ", ".join(dict.fromkeys(e.response for e in self._system.equations))

    def _adopt(self, system: System) -> None:
        names = pd.Index(coefficient_names(system))
        if not names.is_unique:
            raise PanelError(
                f"Two coefficients would be named {names[names.duplicated()][0]!r}. "
                "Change a label."
            )
        self._system = system

    def _covariance_options(
        self, options: dict[str, Any], own: tuple[str, ...]
    ) -> CovarianceSpec:
        spec = read_options(options, own)
        spec.refuse(
            type(self).__name__,
            {"autocorrelated": "use 'kernel', or cluster by entity"},
        )
        if spec.extra_df or spec.count_effects is not None:
            raise PanelError(
                "A system absorbs no effects, so it takes no auto_df, count_effects "
                "or extra_df."
            )
        return spec


def refuse_unknown(options: dict[str, Any], known: tuple[str, ...]) -> None:
    """Refuse whatever ``from_formula`` has left over."""
    for name in options:
        raise unknown("option", name, (*SAMPLE, *known))


def symmetric(given: Any, size: int, option: str, what: str) -> Floats:
    """Read a covariance matrix that the user supplies."""
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (size, size) or not np.isfinite(matrix).all():
        raise PanelError(
            f"{option} must be a finite {size} by {size} matrix: a row and column for "
            f"each {what}."
        )
    spread = np.sqrt(np.abs(matrix.diagonal()))
    if (np.abs(matrix - matrix.T) > 1e-8 * spread * spread[:, None]).any():
        raise PanelError(f"{option} must be symmetric.")
    return matrix


def log_weights(system: System) -> float:
    """The weights' part of the log-likelihood."""
    weights = (equation.sample.weights for equation in system.equations)
    return float(sum(np.log(each).sum() / 2 for each in weights if each is not None))
