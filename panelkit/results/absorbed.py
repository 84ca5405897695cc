"""The absorbed effects themselves: recovering them, and predicting with them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..algebra.crosstabs import DENSE_LEVELS
from ..algebra.effect_sums import sum_variances
from ..errors import NotApplicableError, counted, warn
from ..estimation.absorbed import Absorption
from ..estimation.estimable import Tables, ambiguity, effect_tables, undetermined
from ..estimation.layout import with_intercept
from ..estimation.omitted import Relations
from ..frame.source import Source
from ..inference.fit import Fit
from .effects import EffectsResults


class AbsorbedResults(EffectsResults):
    """The part of `FixedEffectsResults` that recovers the effects."""

    @property
    def _absorption(self) -> Absorption | None:
        return self._fit.absorption

    @cached_property
    def _ambiguity(self) -> Tables:
        """Empty if each set of effects is determined up to its mean."""
        absorption = self._absorption
        if absorption is None or absorption.minor is None:
            return {}
        if (
            absorption.minor.exact
            and absorption.components == 1
            and not absorption.slopes
        ):
            return {}
        return ambiguity(self._fit.panel, absorption)

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        """Each column's effects, with mean zero over the rows in every set."""
        if self._absorption is None:
            return {}
        major = self._absorption.keys[0]
        level, minors = self._absorption.centred(self._fit.panel.centre)
        tables = self._group_tables(major, minors)
        return {**tables, major: tables[major] - level}

    @property
    def effects(self) -> dict[str, pd.Series]:
        """The effects, by ``"entity"``, ``"time"`` or the term's name.

        Each set has mean zero over the rows. Without an intercept, the first takes the
        level. Varying slopes are under names such as ``"firm[year]"``, NaN where a
        group cannot identify them; the groups' intercepts are then those at zero.
        """
        named, effects = {e.key: e for e in self._fit.panel.recipe.effects}, {}
        for (key, j), table in self._estimated.items():
            name, values = key, table[0]
            if j is not None and self._absorption is not None:
                name = named[key].slope_name(j)
                values = values.where(self._absorption.slopes[key, j].identified)
            effects[name] = values.rename(name)
        return effects

    @property
    def _estimated(self) -> Tables:
        """The effects, each in a table of one column."""
        fit = self._fit
        if self._absorption is None:
            return {}
        level = 0.0 if fit.layout.has_constant else fit.panel.centre @ fit.contrast
        return {
            part: (
                table @ fit.contrast + level * (part == (fit.effects[0], None))
            ).to_frame(0)
            for part, table in effect_tables(self._tables, self._absorption).items()
        }

    def _adder(self, source: Source) -> Callable[[Tables], Floats]:
        """Make the function that sums new rows' effects; NaN for an unseen group."""
        recipe = self._fit.panel.recipe
        places = {
            k: recipe.labels(source, k).among(t.index)[0]
            for k, t in self._tables.items()
        }
        slopes = {
            e.key: recipe.numbers(source, e.slopes) for e in recipe.effects if e.slopes
        }

        def add_up(tables: Tables) -> Floats:
            total = np.zeros((len(source), 1))
            for (key, j), table in tables.items():
                rows = np.where(
                    places[key][:, None] < 0, np.nan, table.to_numpy()[places[key]]
                )
                total = total + (rows if j is None else rows * slopes[key][:, j, None])
            return total

        return add_up

    def _expected(self, found: Relations, effects: Source | None) -> Floats:
        if effects is None or self._absorption is None:
            return super()._expected(found, effects)
        tables = effect_tables(self._tables, self._absorption)
        shares = self._adder(effects)({k: t @ found.weights for k, t in tables.items()})
        return np.asarray(self._fit.panel.centre @ found.weights + shares)

    def _new_effects(self, source: Source) -> Floats:
        if self._absorption is None:
            return super()._new_effects(source)
        for key, table in self._tables.items():
            self._places(source, key, table.index, "predictions are NaN")
        add_up = self._adder(source)
        if (apart := undetermined(add_up(self._ambiguity))).any():
            warn(
                f"In {counted(int(apart.sum()), 'row')} the data do not determine the "
                "sum of the effects, as when they are from different components. Those "
                "predictions are NaN."
            )
        return np.where(apart, np.nan, add_up(self._estimated)[:, 0])

    def _no_outcome(self, effects: bool) -> str:
        needed = self._absorption is not None and not effects
        return (
            "an outcome includes its effects, so pass effects=True with data=" * needed
        )

    def _net_of_effects(self, source: Source, x: Floats) -> tuple[Floats, Floats]:
        fit, absorption = self._fit, self._absorption
        assert absorption is not None
        if why := _inexact(fit, absorption):
            raise NotApplicableError(
                f"There is no exact interval with effects=True: {why}."
            )
        sample, recipe = (
            fit.panel.shards.only("An interval with effects"),
            fit.panel.recipe,
        )
        tables = [self._tables[key] for key in absorption.keys]
        places = [
            np.maximum(recipe.labels(source, key).among(table.index)[0], 0)
            for key, table in zip(absorption.keys, tables, strict=True)
        ]
        means = fit.panel.centre + sum(
            t.to_numpy()[p] for t, p in zip(tables, places, strict=True)
        )
        means = with_intercept(means, fit.layout.intercept)
        groups = [sample.keys[key].groups for key in absorption.keys]
        variances = self.s2 * sum_variances(groups, sample.weights, places)
        return x - means[:, np.flatnonzero(fit.shown)], variances


def _inexact(fit: Fit, absorption: Absorption) -> str:
    """Say why the error in a sum of effects cannot be given, if it cannot."""
    if fit.covariance.name != "unadjusted":
        return "a robust covariance cannot measure the error in an effect of a few rows"
    if absorption.slopes:
        return "the effects have varying slopes"
    if absorption.minor is not None and len(absorption.minor.values) > DENSE_LEVELS:
        return f"the effects beside the largest have over {DENSE_LEVELS:,} levels"
    return ""
