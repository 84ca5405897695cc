"""The covariance of a system's coefficients."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..algebra.groups import Groups
from ..algebra.systems import InstrumentedProducts
from ..estimation.blocks import weigh
from ..estimation.layout import with_intercept
from ..estimation.sur import Plan, SystemSolution, instruments_of
from ..frame.chronology import time_order
from ..frame.labels import Key
from ..sample.shards import Shards
from ..sample.systems import Equation, System
from .cautions import with_cautions
from .conventions import CovarianceSpec
from .covariance import Covariance
from .evidence import Evidence, Freedom, Scored
from .meat import Scores, plug_in
from .sandwich import estimate


def system_covariance(
    system: System, solution: SystemSolution, plan: Plan, spec: CovarianceSpec, df: int
) -> Covariance:
    """Estimate the covariance. ``df`` is that of t when debiased."""
    covariance = _classical(solution, plan)
    if spec.kind != "unadjusted":
        evidence, classical = (
            _evidence(system, solution, plan, spec),
            covariance.std_errors**2,
        )
        covariance = with_cautions(
            estimate(spec, evidence), spec, evidence, system.coefficients, classical
        )
    if spec.clusters and spec.convention and spec.convention.cluster_df:
        return replace(covariance, df=min(covariance.config["clusters"].values()) - 1)
    return replace(covariance, df=df if plan.debiased else None)


def _classical(solution: SystemSolution, plan: Plan) -> Covariance:
    root, whitener = _bread(solution, plan)
    meat = np.eye(whitener.shape[1])
    if not plan.gls:  # OLS ignores sigma, so its covariance is a sandwich around it
        meat = (
            whitener.T
            @ solution.products.weighted(plan.held(solution.sigma))
            @ whitener
        )
    return Covariance(
        root, meat, None, "unadjusted", config={"debiased": plan.debiased}
    )


def _bread(solution: SystemSolution, plan: Plan) -> tuple[Floats, Floats]:
    """A root and a whitener in which every equation's scores have one size."""
    if plan.gls:
        return solution.root, solution.whitener
    pulled = solution.whitener * solution.scale[solution.products.equation, None] ** 2
    if pulled.shape[0] == pulled.shape[1]:
        return solution.root * pulled.diagonal(), np.eye(len(pulled))
    q, r = np.linalg.qr(pulled)
    return solution.root @ r.T, q


def _evidence(
    system: System, solution: SystemSolution, plan: Plan, spec: CovarianceSpec
) -> Evidence:
    """Score each row of the system, over all its equations."""
    rows, equation = len(system.index), solution.products.equation
    root, whitener = _bread(solution, plan)
    scores = unscaled = _scores(solution, plan)
    if spec.debiased and spec.kind != "hc0":
        inflation = np.sqrt(rows / (rows - np.bincount(equation)[equation]))
        restricted = whitener.shape[1] < len(whitener)
        # linearmodels scales the coefficients, but that would undo restrictions.
        scores = scores * inflation if restricted else scores
        root = root if restricted else root * inflation[:, None]
    in_order = Key("row", Groups(np.arange(rows), rows), pd.RangeIndex(rows))
    time, clusters = system.keys.get("time", in_order), system.clusters(spec.clusters)

    def bandwidth(_: int) -> float:
        raw = unscaled
        if not system.instrumented:
            pull = solution.resids @ solution.weight if plan.gls else solution.resids
            raw = np.hstack([_design(e) for e in system.equations]) * pull[:, equation]
        sums = time.groups.sums(raw)
        return plug_in(sums[time_order(time.labels)], spec.kernel)

    keys = {**clusters, "time": time}
    shard = Scored(Scores(scores, np.ones(rows), whitener), keys)
    names = {key: cluster.name for key, cluster in clusters.items()}
    return Evidence(Shards(shard), root, 1.0, Freedom(rows, 0), names, bandwidth)


def _scores(solution: SystemSolution, plan: Plan) -> Floats:
    products, resids = solution.products, solution.resids
    bases = np.hstack(instruments_of(solution.stages))
    if isinstance(products, InstrumentedProducts):
        pull = products.pull(solution.weight) if plan.gls else products.loads
        return np.asarray(bases * resids[:, products.moments.equation] @ pull)
    pull = resids @ solution.weight if plan.gls else resids
    return np.asarray(bases * pull[:, products.equation])


def _design(equation: Equation) -> Floats:
    sample = equation.sample
    x = with_intercept(sample.block[:, :-1], equation.panel.intercept)
    return weigh(x, sample.weights)
