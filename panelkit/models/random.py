"""Random effects."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ..errors import PanelError, flag, in_words, listing, one_of, warn
from ..estimation.gls import Crossing, whiten
from ..estimation.likelihood import by_likelihood
from ..estimation.regression import panel_layout
from ..estimation.variance_components import ERROR, Components, Strata, by_moments
from ..frame.keys import EFFECTS
from ..results.random import ErrorStructure, RandomEffectsResults
from ..sample.build import Request
from ..sample.panel import Panel
from .base import Model
from .finish import Problem, finish

_METHODS = {
    "swamy-arora": "Swamy-Arora",
    "wallace-hussain": "Wallace-Hussain",
    "amemiya": "Amemiya",
    "nerlove": "Nerlove",
    "ml": "maximum likelihood",
}
_KNOWN = "known variances"


class RandomEffects(Model):
    """Generalised least squares with random entity effects, time effects or both.

    Parameters
    ----------
    effects : {"entity", "time", "twoway"}
        Which effects are random.

    Examples
    --------
    >>> df = pk.datasets.load("grunfeld")
    >>> res = pk.RandomEffects.from_formula("inv ~ value + capital", df).fit()
    >>> print(res.variance_components["entity"].round(1))
    7089.8
    """

    _partitions = True
    _title = "Random effects"
    _instead = "Choose its effects with effects='entity', 'time' or 'twoway'."
    _keys: tuple[str, ...]

    def _configure(self, request: Request, *, effects: str = "entity") -> Request:
        self._keys = EFFECTS[one_of("effects", effects, EFFECTS)]
        return request

    def _require_partitions(self) -> None:
        super()._require_partitions()
        if len(self._keys) > 1:
            raise PanelError(
                "Two-way random effects need their rows in memory. On a Dask frame, "
                "use one-way."
            )

    def _prepare(self, panel: Panel) -> Panel:
        panel.require(self._keys[-1], "A random time effect")
        return panel

    def fit(
        self,
        *,
        method: str = "swamy-arora",
        small_sample: bool | None = None,
        variances: Any = None,
        **covariance: Any,
    ) -> RandomEffectsResults:
        """Estimate the variance components, then the coefficients.

        Parameters
        ----------
        method : {"swamy-arora", "wallace-hussain", "amemiya", "nerlove", "ml"}
            How to estimate the components. A negative estimate is set to zero.
        small_sample : bool, optional
            For the first three methods. True equates each quadratic form to its exact
            expectation, as plm does. False uses simple divisors, as Stata does. The
            default is False for one-way Swamy-Arora and True otherwise.
        variances : dict or Series, optional
            Known components, by ``"entity"``, ``"time"`` and ``"idiosyncratic"``.
        **covariance
            Such as ``cluster="firm"``; see :doc:`/standard_errors`.

        Returns
        -------
        RandomEffectsResults
        """
        method = one_of("method", method, _METHODS)
        known = None if variances is None else _known(variances, self._keys, method)
        method = method if known is None else _KNOWN
        exact = self._small_sample(method, small_sample)
        spec, panel, clusters = self._begin(covariance, debiased=method != "ml")
        strata = Strata.of(panel, panel_layout(panel), self._keys)
        crossing = Crossing.of(strata) if len(self._keys) == 2 else None
        components, converged = (
            (known, True) if known else _estimate(strata, crossing, method, exact)
        )
        notes = _notes(panel, components, converged) if known is None else ()
        components = {key: max(value, 0.0) for key, value in components.items()}
        gls = whiten(strata, components, crossing)
        names = in_words([panel.key_name(key) for key in self._keys])
        title = f"{self._title}: {names} ({_METHODS.get(method, method)})"
        problem = Problem(
            panel, gls.rows, strata.layout, panel.centre, factor=gls.factor
        )
        fit = finish(problem, spec, clusters, title, self._drop)
        if strata.layout.has_constant:  # as linearmodels measures R-squared
            fit = replace(fit, total_ss=gls.centred_ss)
        notes = fit.notes + notes
        fit = replace(fit, effects=self._keys, by=self._keys[0], notes=notes)
        errors = ErrorStructure(
            components,
            method,
            strata.within,
            gls.major,
            gls.minor_effects,
            gls.log_det,
            converged,
        )
        return RandomEffectsResults(self._as_fitted(fit), fit, errors=errors)

    def _small_sample(self, method: str, given: bool | None) -> bool:
        """Settle the option, and refuse what the method cannot honour."""
        stata = method == "swamy-arora" and len(self._keys) == 1
        if given is not None and method in ("nerlove", "ml", _KNOWN):
            raise PanelError(
                f"small_sample has no meaning with {_METHODS.get(method, method)}. "
                "Leave it out."
            )
        exact = not stata if given is None else flag("small_sample", given)
        if self._weighted and (exact or not stata):
            raise PanelError(
                "With weights, only one-way Swamy-Arora with small_sample=False is "
                "defined."
            )
        if method == "ml" and self._build is not None:
            raise PanelError(
                "method='ml' needs its rows in memory, not in a Dask frame."
            )
        return exact


def _known(variances: Any, keys: tuple[str, ...], method: str) -> Components:
    if method != "swamy-arora":
        raise PanelError(
            "Give variances= or method=, not both: known components need no estimate."
        )
    given = dict(variances.items()) if hasattr(variances, "items") else {}
    if given.keys() != {*keys, ERROR}:
        raise PanelError(
            f"variances must be a dict with exactly the keys {listing([*keys, ERROR])}."
        )
    if (
        not all(isinstance(v, Real) and 0 <= float(v) < np.inf for v in given.values())
        or not given[ERROR]
    ):
        raise PanelError(
            "variances must be finite and not negative, and the idiosyncratic one "
            "positive."
        )
    return {key: float(given[key]) for key in (*keys, ERROR)}


def _estimate(
    strata: Strata, crossing: Crossing | None, method: str, exact: bool
) -> tuple[Components, bool]:
    strata.require_within_variation()
    for key in strata.splits:
        if strata.panel.levels(key) < 2:
            raise PanelError(
                "A variance cannot be estimated from one "
                f"{strata.panel.key_name(key)}. Use PooledOLS."
            )
    if method == "ml":
        return by_likelihood(strata, crossing)
    components = by_moments(strata, method, exact)
    if components[ERROR] <= 0:
        raise PanelError(
            f"{_METHODS[method]} gives a negative idiosyncratic variance here. Use "
            "another method."
        )
    return components, True


def _notes(panel: Panel, components: Components, converged: bool) -> tuple[str, ...]:
    notes = [
        f"The {panel.key_name(key)} variance component was "
        + (
            f"negative ({value:.4g}), and is set to zero."
            if value
            else "estimated as zero."
        )
        for key, value in components.items()
        if value <= 0
    ]
    if not converged:
        notes.append("The likelihood search did not converge.")
    for note in notes:
        warn(note)
    return tuple(notes)
