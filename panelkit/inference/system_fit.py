"""What a system estimator hands to its results."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..algebra import Floats
from ..estimation.sur import Plan, SystemSolution
from ..sample.systems import System
from .covariance import Covariance


@dataclass(frozen=True, eq=False)
class SystemFit:
    """What a system estimator hands to its results."""

    title: str
    system: System
    plan: Plan
    solution: SystemSolution
    covariance: Covariance
    cov_type: str
    df_resid: int
    notes: tuple[str, ...] = ()
    log_jacobian: float = 0.0  # of weights or a row covariance

    @property
    def names(self) -> list[str]:
        """Of all the coefficients."""
        return coefficient_names(self.system)

    @cached_property
    def whitened_resids(self) -> Floats:
        """Weighted residuals; after GLS, times sigma's symmetric inverse root."""
        solution = self.solution
        resids = solution.resids * solution.scale
        if not self.plan.gls:
            return resids
        values, vectors = np.linalg.eigh(
            solution.weight / solution.scale / solution.scale[:, None]
        )
        return np.asarray(resids @ (vectors * np.sqrt(np.abs(values)) @ vectors.T))


def coefficient_names(system: System) -> list[str]:
    """Name each coefficient ``{label}_{term}``."""
    return [
        f"{equation.label}_{term}"
        for equation in system.equations
        for term in ["Intercept"] * equation.recipe.formula.intercept
        + list(equation.terms)
    ]
