"""Fixed effects."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from ..errors import flag, in_words
from ..estimation.regression import panel_layout
from ..estimation.within import Absorption, absorb
from ..results.fixed import FixedEffectsResults
from ..results.single import PanelResults
from ..sample.build import Request
from ..sample.one_row_a_group import traits
from .base import Model
from .finish import Problem, finish
from .pooled import PooledOLS


class PanelOLS(Model):
    """The within estimator, with any number of fixed effects.

    Name the effects in the formula: ``EntityEffects``, ``TimeEffects``, or after a bar,
    as in ``y ~ x | worker + year + industry:year``. With none it is pooled OLS.

    Parameters
    ----------
    entity_effects, time_effects : bool
        The same as the words in the formula.
    other_effects : str, list of str, Series or DataFrame, optional
        More variables to absorb.
    singletons : bool
        False drops rows that are alone in a group, repeatedly until none is.

    Examples
    --------
    >>> df = pk.datasets.load("grunfeld")
    >>> res = pk.PanelOLS.from_formula("inv ~ value + capital | firm", df).fit()
    >>> print(res.params["capital"].round(4), res.poolability.h_alpha.dist_name)
    0.3101 F(9, 188)
    """

    _partitions = True
    _instead = (
        "Name the effects in the formula, as in 'y ~ x + EntityEffects + TimeEffects'."
    )

    def _configure(
        self,
        request: Request,
        *,
        entity_effects: bool = False,
        time_effects: bool = False,
        other_effects: Any = None,
        singletons: bool = True,
    ) -> Request:
        asked = {
            "EntityEffects": flag("entity_effects", entity_effects),
            "TimeEffects": flag("time_effects", time_effects),
        }
        named = [(word,) for word, wanted in asked.items() if wanted]
        formula = replace(request.formula, effects=(*named, *request.formula.effects))
        return replace(
            request,
            formula=formula,
            other_effects=other_effects,
            singletons=flag("singletons", singletons),
        )

    def fit(
        self,
        *,
        use_lsdv: bool = False,
        use_lsmr: bool = False,
        low_memory: bool | None = None,
        **covariance: Any,
    ) -> FixedEffectsResults:
        """Estimate the model.

        Parameters
        ----------
        use_lsdv, use_lsmr, low_memory : bool
            linearmodels' choices among algorithms for one and the same estimate. That
            estimate is returned, in memory linear in the rows, whichever is set.
        **covariance
            Such as ``cluster="firm"``; see :doc:`/standard_errors`.

        Returns
        -------
        FixedEffectsResults
        """
        for name, value in {
            "use_lsdv": use_lsdv,
            "use_lsmr": use_lsmr,
            "low_memory": low_memory or False,
        }.items():
            flag(name, value)
        spec, panel, clusters = self._begin(covariance)
        effects = panel.recipe.effects
        if not effects:
            fit = self._pooled(panel, spec, clusters, "Pooled OLS")
            note = (
                "No effects were named, so this is pooled OLS. Add EntityEffects to "
                "absorb them."
            )
            fit = replace(fit, notes=(*fit.notes, note))
            return FixedEffectsResults(self._as_fitted(fit), fit, absorption=None)
        keys, names = tuple(e.key for e in effects), in_words([e.name for e in effects])
        layout = panel_layout(panel)
        rows, absorption = absorb(panel, keys)
        centre = (
            panel.centre * layout.has_constant
        )  # without a constant, nothing is added back
        problem = Problem(
            panel,
            rows,
            layout,
            centre,
            absorption,
            f"is absorbed by the {names} effects",
        )
        fit = finish(
            problem,
            spec,
            clusters,
            f"Within estimator: {names} fixed effects",
            self._drop,
        )
        by = "time" if "time" in keys and "entity" not in keys else "entity"
        fit = replace(fit, effects=keys, by=by, notes=fit.notes + _notes(absorption))
        return FixedEffectsResults(
            self._as_fitted(fit), fit, absorption=absorption, treatment="Fixed"
        )

    def _second_stage(
        self, key: str, intercepts: pd.Series, formula: str, covariance: dict[str, Any]
    ) -> PanelResults:
        wanted, frame = traits(
            self._panel, key, intercepts, formula, covariance.get("cluster")
        )
        model = PooledOLS.__new__(PooledOLS)
        model._setup(wanted, frame, {"entity": frame.index.name})
        return model.fit(**covariance)

    def _has(self, key: str) -> bool:
        return any(effect.key == key for effect in self._panel.recipe.effects)

    @property
    def entity_effects(self) -> bool:
        """Whether entity effects are absorbed."""
        return self._has("entity")

    @property
    def time_effects(self) -> bool:
        """Whether time effects are absorbed."""
        return self._has("time")

    @property
    def other_effects(self) -> bool:
        """Whether any others are."""
        return any(effect.factors for effect in self._panel.recipe.effects)


def _notes(absorption: Absorption) -> tuple[str, ...]:
    if len(absorption.keys) > 2:
        return (
            "With three or more sets of effects, the degrees of freedom are "
            "conservative.",
        )
    if absorption.components > 1:
        return (
            f"The effects are disconnected, in {absorption.components:,} components, "
            "and can be compared only within a component.",
        )
    return ()
