"""The end of every single-equation fit: solve, then estimate the covariance."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

from ..algebra import Floats
from ..algebra.factor import Factor
from ..errors import listing, warn
from ..estimation.regression import (
    Layout,
    Solution,
    Transformed,
    require_freedom,
    solve,
)
from ..estimation.within import Absorption
from ..inference.covariance import Evidence, Freedom, Scored, estimate, unknown_errors
from ..inference.fit import Fit, Residuals
from ..inference.options import CovarianceSpec
from ..inference.sandwich import Scores
from ..sample.panel import Panel
from ..sample.shards import Shards


@dataclass(frozen=True, eq=False)
class Problem:
    """A panel, transformed into the regression that a model runs."""

    panel: Panel
    rows: Shards[Transformed]
    layout: Layout
    centre: Floats
    absorption: Absorption | None = None
    flat: str = ""  # the fault of a regressor that the transformation leaves nothing of
    factor: Factor | None = None  # of the rows, if known without reading them


def finish(
    problem: Problem,
    spec: CovarianceSpec,
    clusters: dict[str, str],
    title: str,
    drop: bool,
) -> Fit:
    """Run the regression. ``drop`` leaves dependent regressors out."""
    panel, layout, absorption = problem.panel, problem.layout, problem.absorption
    absorbed = absorption.rank - layout.has_constant if absorption else 0
    require_freedom(panel.nobs, absorbed + len(layout.names) * (not drop))
    solution = solve(
        problem.factor or problem.rows.sum(lambda shard: Factor.of(shard.block)),
        layout,
        problem.centre,
        panel.raw_norms,
        drop=drop,
        extra_noise=absorption.noise if absorption else 0.0,
        flat=problem.flat,
    )
    require_freedom(panel.nobs, absorbed + solution.rank)
    residual, whitener = solution.residual, solution.whitener
    solved = problem.rows.map(lambda shard: (shard, shard.block @ residual))

    def scored(pair: tuple[Transformed, Floats]) -> Scored:
        shard, resids = pair
        return Scored(Scores(shard.block[:, :-1], resids, whitener), shard.sample.keys)

    effects = {key: panel.levels(key) for key in absorption.keys} if absorption else {}
    freedom = Freedom(panel.nobs, solution.rank, absorbed, layout.has_constant, effects)
    root, mean_square = solution.root[solution.shown], solution.resid_ss / panel.nobs
    evidence = Evidence(solved.map(scored), root, mean_square, freedom, clusters)
    names = list(compress(layout.names, solution.shown))
    return Fit(
        title=title,
        panel=panel.parent or panel,
        layout=layout,
        shown=solution.shown,
        coef=solution.coef,
        root=root,
        covariance=unknown_errors(estimate(spec, evidence), names),
        debiased=spec.debiased,
        rows=solved.map(lambda p: Residuals(p[0].sample, p[1], p[0].removed)),
        nobs=panel.nobs,
        df_model=absorbed + solution.rank,
        resid_ss=solution.resid_ss,
        null_ss=solution.null_ss,
        total_ss=solution.null_ss,
        log_weight=panel.moments.log_weight,
        notes=_notes(panel, solution),
    )


def _notes(panel: Panel, solution: Solution) -> tuple[str, ...]:
    notes = []
    if lost := list(compress(panel.terms, ~solution.kept)):
        notes.append(f"Left out as absorbed or collinear: {listing(lost, 30)}.")
        warn(notes[0])
    if solution.resid_ss <= panel.rounding_ss:
        notes.append(
            "The model fits exactly, so its standard errors are rounding error."
        )
    return tuple(notes)
