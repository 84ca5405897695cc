"""Hausman and Taylor's random effects."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, Literal, Self, Unpack

import numpy as np

from ..errors import PanelError, one_of
from ..estimation.collinearity import omission_notes
from ..estimation.gls import whiten
from ..estimation.hausman_taylor import taylor_components, taylor_instruments
from ..estimation.layout import panel_layout
from ..estimation.regression import pooled
from ..estimation.solver import solve
from ..estimation.variance_components import Strata, component_notes
from ..formula.lookup import Lookup
from ..formula.parsing import parse
from ..inference.fit import infer
from ..options import CovarianceOptions, Data, SampleOptions, spelt_out
from ..report.content import named
from ..results.random import ErrorStructure, HausmanTaylorResults
from ..sample.build import Request
from ..sample.panel import Panel
from .base import SingleEquation

_METHODS = {"hausman-taylor": "Hausman-Taylor", "amemiya-macurdy": "Amemiya-MaCurdy"}


class TaylorOptions(SampleOptions, total=False):
    """What `HausmanTaylor.from_formula` takes."""

    endogenous: str | Sequence[str]


class HausmanTaylor(SingleEquation):
    """Random entity effects that some of the regressors are correlated with.

    The others serve as instruments, so time-invariant regressors keep their
    coefficients. No regressor may be correlated with the idiosyncratic error.
    """

    _options = TaylorOptions
    _instead = "It has random entity effects. For time effects, add C(year)."

    @classmethod
    @spelt_out(TaylorOptions)
    def from_formula(
        cls, formula: str, data: Data, **options: Unpack[TaylorOptions]
    ) -> Self:
        """Make a model from a formula and a long frame.

        Parameters
        ----------
        **options
            See `TaylorOptions`.
        endogenous : str or list of str
            The terms that may be correlated with the entity effect.
        """
        return cls._from(parse(formula), data, options)

    def _specify(self, request: Request, options: Mapping[str, Any]) -> Request:
        given = options.get("endogenous")
        if not isinstance(given, str | list | tuple):
            raise PanelError(
                "HausmanTaylor needs endogenous=, a list of the terms that may be "
                "correlated with the entity effect."
            )
        if request.weights is not None:
            raise PanelError("HausmanTaylor takes no weights.")
        self._endogenous = [given] if isinstance(given, str) else list(given)
        return request

    def _complete(self, panel: Panel) -> Panel:
        terms, lookup = self._endogenous, Lookup(panel.columns)
        places = lookup.terms(terms, "term in endogenous=:") if terms else []
        self._correlated = [panel.terms[j] for j in places]
        return super()._complete(panel)

    @spelt_out(CovarianceOptions)
    def fit(
        self,
        *,
        method: Literal["hausman-taylor", "amemiya-macurdy"] = "hausman-taylor",
        **options: Unpack[CovarianceOptions],
    ) -> HausmanTaylorResults:
        """Estimate the model.

        Parameters
        ----------
        method : {"hausman-taylor", "amemiya-macurdy"}
            The second uses each period's exogenous values as instruments, and needs a
            balanced panel.
        **options
            See `CovarianceOptions`.

        Returns
        -------
        HausmanTaylorResults
        """
        name, spec = (
            _METHODS[one_of("method", method, _METHODS)],
            self._covariance(options),
        )
        panel = self._sample(spec)
        usable = solve(pooled(panel), self._drop_absorbed).usable
        notes = omission_notes(panel.columns, usable)
        panel = panel.select(compress(panel.terms, usable))
        strata = Strata.of(panel, panel_layout(panel), ("entity",))
        exogenous = np.array([True, *(t not in self._correlated for t in panel.terms)])
        components = taylor_components(strata, exogenous)
        notes += component_notes(panel, components, converged=True)
        components = {key: max(value, 0.0) for key, value in components.items()}
        added = taylor_instruments(strata, exogenous, name == "Amemiya-MaCurdy")
        gls = whiten(strata, components, None, added)
        solution = solve(gls.regression, drop=None)
        title = f"{name} estimator: random {named(panel.key_name('entity'))} effects"
        correlated = (
            "May be correlated with the effects: "
            f"{', '.join(map(named, self._correlated)) or 'none'}."
        )
        fit = infer(gls.regression, solution, spec, title).noting(correlated, *notes)
        errors = ErrorStructure(components, True, True, strata.within, gls)
        return HausmanTaylorResults(self, fit, errors)
