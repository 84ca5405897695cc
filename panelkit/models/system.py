"""What the system models share."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..algebra.groups import Groups
from ..design.calendar import time_order
from ..design.labels import Key
from ..design.shards import Shards
from ..design.systems import System
from ..errors import PanelError, unknown
from ..estimation.sur import Plan, SystemSolution
from ..inference import sandwich
from ..inference.covariance import Covariance, Evidence, Freedom, Scored, estimate
from ..inference.options import CovarianceSpec, read_options
from ..results.equation import coefficient_names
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


def system_covariance(
    system: System, solution: SystemSolution, plan: Plan, spec: CovarianceSpec, df: int
) -> Covariance:
    """Estimate the coefficients' covariance. ``df`` is that of t when debiased."""
    whitener, products, rows = solution.whitener, solution.products, len(system.index)
    if spec.kind == "unadjusted":
        meat = np.eye(whitener.shape[1])
        root = solution.root
        if not plan.gls:
            sigma = (
                solution.sigma if plan.full_cov else np.diag(solution.sigma.diagonal())
            )
            root, whitener = _equilibrated(solution)
            meat = whitener.T @ products.weighted(sigma) @ whitener
        return Covariance(
            root,
            meat,
            df if plan.debiased else None,
            "unadjusted",
            config={"debiased": plan.debiased},
        )
    root, whitener = (solution.root, whitener) if plan.gls else _equilibrated(solution)
    pull = solution.resids @ solution.weight if plan.gls else solution.resids
    scores = np.column_stack(
        [stage.basis * pull[:, [m]] for m, stage in enumerate(solution.stages)]
    )
    corrected = plan.debiased and spec.kind != "hc0"
    ranks = np.bincount(products.equation)[products.equation]
    inflation = np.sqrt(rows / (rows - corrected * ranks))
    if whitener.shape[1] < len(
        whitener
    ):  # scaling coefficients would undo restrictions
        scores *= inflation
    else:
        root = root * inflation[:, None]
    clusters = system.clusters(spec.clusters)
    time = system.keys.get("time") or Key(
        "row", Groups(np.arange(rows), rows), pd.RangeIndex(rows)
    )

    def bandwidth(_: int) -> float:
        designs = [
            _design(system, m) * pull[:, [m]] for m in range(len(system.equations))
        ]
        sums = time.groups.sums(np.column_stack(designs))
        return sandwich.plug_in(sums[time_order(time.labels)], spec.kernel)

    shard = Scored(
        sandwich.Scores(scores, np.ones(rows), whitener), {**clusters, "time": time}
    )
    names = {key: cluster.name for key, cluster in clusters.items()}
    stata = bool(spec.convention and spec.convention.cluster_df and clusters)
    evidence = Evidence(Shards(shard), root, 1.0, Freedom(rows, 0), names, bandwidth)
    covariance = estimate(replace(spec, debiased=plan.debiased), evidence)
    if stata:
        df = min(covariance.config["clusters"].values()) - 1
    detail = (
        covariance.detail.replace("HC0", "HC1")
        if corrected and spec.kind == "robust"
        else covariance.detail
    )
    return replace(covariance, df=df if plan.debiased or stata else None, detail=detail)


def _equilibrated(solution: SystemSolution) -> tuple[Floats, Floats]:
    """For OLS, a root and a whitener in which every equation's scores have one size."""
    pulled = solution.whitener * solution.scale[solution.products.equation, None] ** 2
    if pulled.shape[0] == pulled.shape[1]:
        return solution.root * pulled.diagonal(), np.eye(len(pulled))
    q, r = np.linalg.qr(pulled)
    return solution.root @ r.T, q


def _design(system: System, number: int) -> Floats:
    equation = system.equations[number]
    sample = equation.sample
    x = np.column_stack(
        [
            np.ones((len(sample), int(equation.recipe.formula.intercept))),
            sample.block[:, :-1],
        ]
    )
    return x if sample.weights is None else x * np.sqrt(sample.weights)[:, None]


def log_weights(system: System) -> float:
    """The weights' part of the log-likelihood."""
    weights = (equation.sample.weights for equation in system.equations)
    return float(sum(np.log(each).sum() / 2 for each in weights if each is not None))
