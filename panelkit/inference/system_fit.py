"""What a system estimator hands to its results."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..algebra import Floats
from ..algebra.restrictions import Restrictions
from ..estimation.sur import Plan, SystemSolution
from ..sample.systems import System
from .conventions import CovarianceSpec
from .covariance import Covariance
from .system_covariance import system_covariance


@dataclass(frozen=True, eq=False)
class SystemFit:
    """What a system estimator hands to its results."""

    title: str
    system: System
    plan: Plan
    solution: SystemSolution
    covariance: Covariance
    spec: CovarianceSpec
    df_resid: int
    notes: tuple[str, ...] = ()
    log_jacobian: float = 0.0  # of weights or a row covariance
    row_root: Floats | None = None  # the Cholesky factor of that covariance
    rules: Restrictions | None = None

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


def infer_system(
    system: System,
    solution: SystemSolution,
    plan: Plan,
    spec: CovarianceSpec,
    df: int,
    title: str,
) -> SystemFit:
    """Estimate the covariance, and record the fit."""
    covariance = system_covariance(system, solution, plan, spec, df)
    jacobian = sum(each.panel.moments.log_weight for each in system.equations) / 2
    return SystemFit(
        title, system, plan, solution, covariance, spec, df, log_jacobian=jacobian
    )
