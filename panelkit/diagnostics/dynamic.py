"""The tests of a dynamic panel's instruments, and of serial correlation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..algebra import Bools
from ..errors import counted
from ..estimation.gmm import GMM, independent_columns
from ..estimation.moments import LEVELS, differences
from ..inference.dynamic import DynamicFit
from ..inference.hypothesis import HypothesisTest
from ..sample.shards import add

_VALID = "the instruments are valid"


def _chi_squared(name: str, null: str, stat: float, df: int) -> HypothesisTest:
    if df < 1:
        return HypothesisTest(name, null, reason="there are no instruments to spare")
    return HypothesisTest(name, null, float(stat), df)


def sargan_test(gmm: GMM) -> HypothesisTest:
    """Test the first step's moments, as if the errors had one variance."""
    stat, df = (
        gmm.first.criterion / gmm.error_variance,
        len(gmm.independent) - len(gmm.variables),
    )
    return _chi_squared("Sargan test", _VALID, stat, df)


def hansen_test(gmm: GMM) -> HypothesisTest:
    """Test the second step's."""
    name, df = "Hansen's J test", len(gmm.independent) - len(gmm.variables)
    if gmm.second is None:
        return HypothesisTest(name, _VALID, reason="the entities are too few")
    return _chi_squared(name, _VALID, gmm.second.criterion, df)


def differences_in_hansen(gmm: GMM) -> dict[str, HypothesisTest]:
    """Test each group of instruments, given that the others are valid."""
    names, levels = map(np.array, zip(*gmm.conditions.layout[1], strict=True))
    groups = {name: names == name for name in dict.fromkeys(map(str, names)) if name}
    if levels.any():
        groups[LEVELS] = levels
    return {name: _without(gmm, name, group) for name, group in groups.items()}


def _without(gmm: GMM, name: str, group: Bools) -> HypothesisTest:
    test = HypothesisTest(
        f"Difference in Hansen, {name}", "these instruments are valid"
    )
    others = independent_columns(gmm.gram, ~group)[0]
    rest, df = gmm.two_step(others), len(gmm.independent) - len(others)
    if rest is None or gmm.second is None:
        return replace(test, reason="the other instruments do not identify the model")
    stat = gmm.second.criterion - rest.criterion
    if stat < -1e-8 * gmm.second.criterion:
        return replace(test, reason="it is negative, since the weight is singular")
    return _chi_squared(test.name, test.null, max(stat, 0), df)


def serial_correlation(fit: DynamicFit, order: int) -> HypothesisTest:
    """Run Arellano and Bond's test on the residuals in first differences."""
    null = f"no correlation of order {order} in the differences"
    test, gmm = HypothesisTest(f"Arellano-Bond AR({order}) test", null), fit.gmm
    conditions, residual, width = gmm.conditions, gmm.residual(fit.step), len(gmm.gram)
    classical, sums = fit.step is gmm.first and not fit.robust, None
    for chunk in conditions.chunks():
        u, present = differences(np.tensordot(residual, chunk.levels, 1), chunk.usable)
        w = np.zeros_like(u)
        w[order:] = u[:-order] * present[order:]
        a, h = (w * u).sum(axis=0), -np.diff(w, axis=0, append=0)
        pulls = np.zeros(chunk.rows.shape[1:])
        if classical:
            pulls[: len(h)] = gmm.error_variance * conditions.operator @ h
        else:
            pulls = np.tensordot(residual, chunk.rows, 1) * a
        spread = gmm.error_variance * np.square(h).sum() if classical else a @ a
        d = np.tensordot(chunk.levels, h, 2)[
            gmm.variables
        ]  # the changes' products with w
        sums = add(sums, (a.sum(), spread, d, chunk.times(pulls[None], width)[:, 0]))
    assert sums is not None
    total, spread, d, c = sums
    variance = spread - 2 * d @ fit.step.pull @ c + d @ fit.matrix @ d
    if not spread:
        return replace(
            test, reason=f"no entity has differences {counted(order, 'period')} apart"
        )
    if variance <= 0:
        return replace(test, reason="its variance is not positive")
    return replace(test, stat=float(total / np.sqrt(variance)))
