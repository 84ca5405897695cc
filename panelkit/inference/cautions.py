"""Standard errors that a covariance cannot be trusted to give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ..algebra import Bools, Floats
from ..errors import counted, warn
from ..formula.coefficients import Coefficient
from ..report.content import named, plain
from .conventions import CovarianceSpec
from .covariance import Covariance
from .evidence import Evidence, Scored

# A coefficient that rests on so few clusters leaves its residuals almost no freedom.
_CONCENTRATED = 2.5
_WHY = {
    "cr3": "leaving out one cluster leaves it unidentified",
    "pcse": "the estimated variance is not positive",
}
_SUSPECT, _COLLAPSED = 0.5, 0.05  # shares of the classical variance


def with_cautions(
    covariance: Covariance,
    spec: CovarianceSpec,
    evidence: Evidence,
    coefficients: Sequence[Coefficient],
    classical: Floats,
) -> Covariance:
    """Add a note, and warn, where standard errors are unknown or far too small.

    ``classical`` has the variances under independent errors.
    """
    errors, notes = covariance.std_errors, []
    if lost := list(compress(coefficients, np.isnan(errors))):
        why = _WHY.get(spec.kind, "the scores cancel within its clusters or periods")
        notes.append(
            f"This covariance gives no standard error for {_some(lost)}: {why}."
        )
        if not all(each.is_intercept for each in lost):
            warn(plain(notes[-1]))
    suspects = (errors**2 < _SUSPECT * classical) & (classical > 0)
    suspects &= np.array([not each.is_intercept for each in coefficients], dtype=bool)
    ways = {"time": "period"} if spec.kind == "kernel" else evidence.clusters
    for key, name in ways.items() if suspects.any() else ():
        effective, groups = _effective_groups(evidence, key, suspects)
        few = effective < min(_CONCENTRATED, 0.7 * groups)
        # With a coefficient for nearly every cluster, the residuals cancel in them all.
        saturated = (effective <= len(errors)) & (errors**2 < _COLLAPSED * classical)[
            suspects
        ]
        if len(thin := np.flatnonzero(suspects)[few | saturated]):
            which = _some([coefficients[j] for j in thin])
            notes.append(
                f"Do not use the standard errors of {which}: each rests on very few "
                f"values of {named(name)}, within which the residuals cancel, so they "
                "are far too small. Cluster by something that they vary across."
            )
            warn(plain(notes[-1]))
    return replace(covariance, notes=(*covariance.notes, *notes))


def _some(coefficients: Sequence[Coefficient]) -> str:
    names = ", ".join(named(c.name) for c in coefficients[:3]) + ", ..." * (
        len(coefficients) > 3
    )
    return f"{counted(len(coefficients), 'coefficient')} ({names})"


def _effective_groups(
    evidence: Evidence, key: str, suspects: Bools
) -> tuple[Floats, int]:
    """Count the groups that some coefficients' weights on the rows lie in, and all."""
    root = evidence.root[suspects]

    def shares(shard: Scored) -> tuple[Floats | None, Floats | None, Floats, int]:
        scores, way = shard.scores, shard.keys[key]
        weights = (scores.whitener @ root.T).T @ scores.x.T
        table = way.groups.sums(np.square(weights, out=weights).T)
        if way.shared:
            return table, None, table.sum(axis=0), 0
        return None, np.square(table).sum(axis=0), table.sum(axis=0), len(table)

    table, squared, total, groups = evidence.shards.sum(shares)
    if table is not None:
        squared, groups = np.square(table).sum(axis=0), len(table)
    assert squared is not None
    return np.asarray(total**2 / squared), groups
