"""Hausman's test of random against fixed effects."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..algebra.factor import Factor, least_squares
from ..errors import PanelError, listing, warn
from ..estimation.gls import Crossing, whiten
from ..estimation.regression import noise_in
from ..estimation.variance_components import Components, Strata
from ..estimation.within import absorb
from ..inference.covariance import Covariance
from ..inference.fit import Fit
from ..inference.hypothesis import HypothesisTest
from ..inference.sandwich import Scores
from ..inference.wald import wald, zeros

NULL = "the effects are uncorrelated with the regressors"


def require_same_sample(first: Fit, second: Fit) -> None:
    """Refuse two fits whose rows, response, weights or shared regressors differ."""
    if any(
        len(f.panel.terms) > len(f.panel.recipe.coder.names) for f in (first, second)
    ):
        raise PanelError(
            "A Mundlak fit has the fixed-effects slopes already. Test its mean(...) "
            "terms with wald_test, or pass a RandomEffects fit."
        )
    if first.panel.nobs != second.panel.nobs:
        raise PanelError(
            f"The two fits must use the same sample, but one has {first.panel.nobs:,} "
            f"rows and the other {second.panel.nobs:,}. Drop incomplete rows first."
        )
    shared = [name for name in first.panel.terms if name in second.panel.terms]
    seen = []
    for panel in (first.panel, second.panel):
        sample = panel.shards.only("The Hausman test")
        columns = sample.block[:, [*map(panel.terms.index, shared), -1]]
        weights = np.ones(len(sample)) if sample.weights is None else sample.weights
        sizes = sample.keys["entity"].groups.counts[sample.groups_of("entity")]
        table = np.column_stack([weights, sizes, columns])
        seen.append(table[np.lexsort(table.T)])
    if (np.abs(seen[0] - seen[1]) > 1e-10 * np.abs(seen[0]).max(axis=0)).any():
        raise PanelError(
            "The two fits must use the same sample, but their rows, entities, response "
            "or weights differ."
        )


def _constant(fit: Fit) -> set[str]:
    loadings = fit.layout.loadings
    if loadings is not None and np.count_nonzero(loadings) == 1:
        return {fit.layout.terms[fit.layout.redundant]}
    return {"Intercept"} if fit.layout.intercept else set()


def contrast(
    consistent: Fit,
    efficient: Fit,
    constant: bool = False,
    scales: tuple[float, float] = (1, 1),
) -> tuple[HypothesisTest, pd.DataFrame]:
    """Run the classical test. Also return the coefficients compared."""
    fits, name = (consistent, efficient), "Hausman test"
    if any(fit.covariance.name != "unadjusted" for fit in fits):
        raise PanelError(
            "The classical Hausman test needs unadjusted covariances. Refit, or use "
            "pk.hausman(fe, re, robust=True)."
        )
    left_out = set() if constant else _constant(consistent) | _constant(efficient)
    common = [n for n in efficient.names if n in consistent.names and n not in left_out]
    if not common:
        raise PanelError("The two fits have no slope in common.")
    places = [[fit.names.index(n) for n in common] for fit in fits]
    b0, b1 = (fit.coef[fit.shown][at] for fit, at in zip(fits, places, strict=True))
    v0, v1 = (
        s * f.covariance.of(at).matrix
        for f, at, s in zip(fits, places, scales, strict=True)
    )
    spread = (v0 - v1).diagonal()
    table = {"b0": b0, "b1": b1, "b0-b1": b0 - b1}
    estimates = pd.DataFrame(
        {**table, "Std. Err.": np.sqrt(np.where(spread < 0, np.nan, spread))}, common
    )
    unit = np.sqrt(v0.diagonal())
    values, vectors = np.linalg.eigh((v0 - v1) / unit / unit[:, None])
    real = np.abs(values) > 1e-12
    stat = float(np.square(vectors.T @ ((b0 - b1) / unit))[real] @ (1 / values[real]))
    if (values <= 1e-12).any():
        warn(
            "The difference of the covariances is not positive definite, so the "
            "classical Hausman test is unreliable. Use pk.hausman(fe, re, robust=True)."
        )
    if stat < 0 or not real.any():
        reason = "the statistic is not positive; use robust=True"
        return HypothesisTest(name, NULL, reason=reason), estimates
    return HypothesisTest(name, NULL, stat, int(real.sum())), estimates


def require_same_model(fixed: Fit, random: Fit) -> None:
    """Refuse fits that differ in more than how they treat the effects."""
    if set(fixed.effects) != set(random.effects):
        raise PanelError(
            "The fits must have the same effects, but the fixed are "
            f"{listing(fixed.effects) or 'none'} and the random "
            f"{listing(random.effects)}."
        )
    odd = [
        n for n in fixed.names if n not in random.names and n not in _constant(fixed)
    ]
    extra = [j for j, n in enumerate(random.panel.terms) if n not in fixed.panel.terms]
    if extra:  # allowed only if the fixed effects would have absorbed them
        rows, absorption = absorb(random.panel, random.effects)
        left = rows.sum(lambda shard: Factor.of(shard.block))
        noise = noise_in(left, random.panel.raw_norms, absorption.noise)[1:]
        odd += [random.panel.terms[j] for j in extra if left.norms[1 + j] > noise[j]]
    if odd:
        raise PanelError(
            f"The fits must have the same regressors, but only one has {listing(odd)}."
        )


def augmented(random: Fit, components: Components) -> HypothesisTest:
    """Add the within-transformed regressors to the GLS regression, and test them."""
    panel, keys = random.panel, random.effects
    strata = Strata.of(panel, random.layout, keys)
    crossing = Crossing.of(strata) if len(keys) == 2 else None
    gls = whiten(strata, components, crossing).rows.only("The Hausman test")
    varying = np.flatnonzero(strata.within_fit.kept)
    within = absorb(panel, keys)[0].only("The Hausman test").block[:, varying]
    design = gls.block @ random.layout.basis(panel.centre)
    block = np.asfortranarray(np.column_stack([design[:, :-1], within, design[:, -1]]))
    factor, raw = Factor.of(block), np.append(0, panel.raw_norms)
    fit = least_squares(
        factor, factor.noise(np.concatenate([raw[:-1], raw[varying], raw[-1:]]))
    )
    by = "entity" if "entity" in keys else "time"
    sums = Scores(block[:, :-1], block @ fit.residual, fit.root).by(
        gls.sample.keys[by].groups
    )
    covariance = Covariance(fit.root, sums.T @ sums, None, "")
    added = fit.kept & (np.arange(len(fit.kept)) >= len(raw) - 1)
    test = wald(zeros(np.eye(len(added))[added]), fit.coef, covariance, "", NULL)
    return replace(test, name=f"Hausman test, clustered by {panel.key_name(by)}")
