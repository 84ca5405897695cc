"""What the system models share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..errors import PanelError
from ..estimation.solver import without_redundant_references
from ..formula.coefficients import names_of
from ..inference.conventions import CovarianceSpec
from ..sample.systems import System
from .base import Model


class SystemModel(Model):
    """Several equations on the same rows."""

    _system: System
    _refused: ClassVar[Mapping[str, str]] = {
        "autocorrelated": "use 'kernel', or cluster by entity"
    }
    formula: str | dict[Any, str] | None = None

    def __repr__(self) -> str:
        system = self._system
        return (
            f"<{type(self).__name__}: {len(system.equations):,} equations of "
            f"{len(system.index):,} rows>"
        )

    @property
    def param_names(self) -> list[str]:
        """The coefficients' names, ``{label}_{term}``."""
        return names_of(self._system.coefficients)

    exog_names = param_names

    @property
    def endog_names(self) -> str:
        """The responses' names."""
        return ", ".join(dict.fromkeys(e.response for e in self._system.equations))

    @classmethod
    def _from(cls, system: System, formula: str | dict[Any, str]) -> Self:
        model = cls.__new__(cls)
        vars(model).update(_system=checked(system), formula=formula)
        return model

    def _covariance(
        self, options: Mapping[str, object], debiased: bool = True
    ) -> CovarianceSpec:
        spec = super()._covariance(options, debiased)
        if spec.extra_df or spec.count_effects is not None:
            raise PanelError(
                "A system absorbs no effects, so it takes no auto_df, count_effects "
                "or extra_df."
            )
        return spec


def checked(system: System) -> System:
    """Leave out redundant reference levels, and refuse names that clash."""
    equations = (
        replace(e, panel=without_redundant_references(e.panel))
        for e in system.equations
    )
    system = replace(system, equations=tuple(equations))
    names = pd.Index(names_of(system.coefficients))
    if not names.is_unique:
        raise PanelError(
            f"Two coefficients would be named {names[names.duplicated()][0]!r}. "
            "Change a label."
        )
    return system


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
