"""Seemingly unrelated regressions."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Real
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..algebra.restrictions import Restrictions
from ..algebra.systems import SingularError, inverse_root
from ..compat.constructors import as_frame, translate_system
from ..errors import PanelError, flag, listing, one_of, unknown, warn, whole
from ..estimation.sur import Plan, SystemSolution, by_ols, require_regular, solve_system
from ..formula.parsing import parse
from ..inference.restrictions import essential, read_restrictions
from ..inference.system_covariance import system_covariance
from ..inference.system_fit import SystemFit
from ..results.system import SystemResults
from ..sample.build import Request
from ..sample.systems import build_by_entity, build_system, read_equations
from .base import keywords
from .system import (
    SystemModel,
    log_weights,
    refuse_unknown,
    symmetric,
)

_WAY_OUT = "Drop an equation, or fit with full_cov=False or method='ols'."


class SUR(SystemModel):
    """Zellner's seemingly unrelated regressions. Make one with `from_formula`.

    Parameters
    ----------
    equations : dict
        ``{label: (dependent, exog)}``, or dicts with those keys and optional
        ``weights``, as in linearmodels. No intercept is added.
    sigma : matrix, optional
        The error covariance, if it is known.

    Examples
    --------
    >>> df = pk.datasets.load("grunfeld").loc[1:5]
    >>> res = pk.SUR.from_formula("inv ~ value + capital", df).fit()
    >>> print(res.params["1_value"].round(4))
    0.1289
    """

    _sigma: Floats | None = None
    _rules: Restrictions | None = None

    def __init__(self, equations: Mapping[Any, Any], *, sigma: Any = None) -> None:
        if not isinstance(equations, Mapping):
            raise PanelError(
                "equations must be a dict. For a formula, use SUR.from_formula."
            )
        formulas, frame, weights = translate_system(equations)
        system = build_system(formulas, frame, None, weights)
        bare = [
            replace(
                e,
                response=e.response[len(e.label) + 2 :],
                terms=tuple(t[len(e.label) + 2 :] for t in e.terms),
            )
            for e in system.equations
        ]
        self._adopt(replace(system, equations=tuple(bare)))
        self._read_sigma(sigma)

    @classmethod
    def from_formula(
        cls,
        formula: str | Mapping[Any, str],
        data: Any,
        *,
        entity: Hashable | None = None,
        time: Hashable | None = None,
        weights: Any = None,
        time_step: Any = None,
        sigma: Any = None,
        **options: Any,
    ) -> Self:
        """Make a system from formulas.

        Parameters
        ----------
        formula : str or dict
            One formula gives an equation for each entity of a panel. A dict by label,
            or ``"{a: y1 ~ x} {b: y2 ~ z}"``, gives those equations on any frame. Rows
            or periods that one equation lacks are dropped from all.
        data : DataFrame
            From pandas or Polars, or an Arrow table.
        entity, time, time_step : optional
            As for the other models. Labelled equations need them only for lags.
        weights : str, array or dict, optional
            Analytic weights, for all equations or by label.
        sigma : matrix, optional
            The error covariance, if it is known.
        **options
            None are taken; a mistyped name is reported.

        Returns
        -------
        SUR
        """
        refuse_unknown(options, ("sigma",))
        model, equations = cls.__new__(cls), read_equations(formula)
        if equations is None:
            model._adopt(
                build_by_entity(
                    Request(parse(formula), entity, time, weights, time_step), data
                )
            )
        else:
            model._adopt(
                build_system(equations, data, (entity, time, time_step), weights)
            )
        model.formula = formula if isinstance(formula, str) else dict(formula)
        model._read_sigma(sigma)
        return model

    @classmethod
    def multivariate_ls(cls, dependent: Any, exog: Any) -> Self:
        """Make a system that regresses every column of ``dependent`` on ``exog``."""
        responses = as_frame(dependent, "dependent")
        return cls({name: (column, exog) for name, column in responses.items()})

    def _read_sigma(self, sigma: Any) -> None:
        if sigma is None:
            return
        labels = self._system.labels
        if isinstance(sigma, pd.DataFrame) and not sigma.columns.equals(
            pd.RangeIndex(len(labels))
        ):
            sigma = sigma.rename(index=str, columns=str)
            if not set(sigma.index) == set(sigma.columns) == set(labels):
                raise PanelError(
                    f"sigma must be labelled {listing(labels)} on both sides."
                )
            sigma = sigma.loc[labels, labels]
        self._sigma = symmetric(sigma, len(labels), "sigma", "equation")
        try:
            inverse_root(self._sigma)
        except SingularError:
            raise PanelError("sigma is singular, or not positive definite.") from None

    def add_constraints(self, r: Any, q: Any = None) -> None:
        """Impose ``r @ params = q`` on later fits, in place of any earlier rules."""
        self._rules = read_restrictions(r, q, self.param_names)

    def reset_constraints(self) -> None:
        """Remove what `add_constraints` imposed."""
        self._rules = None

    @property
    def constraints(self) -> Any:
        """What `add_constraints` imposed, in ``.r`` and ``.q``; or None."""
        if self._rules is None:
            return None
        r = pd.DataFrame(self._rules.matrix.copy(), columns=self.param_names)
        return SimpleNamespace(r=r, q=pd.Series(self._rules.value.copy()))

    @property
    def has_constant(self) -> pd.Series:
        """Whether each equation spans a constant, by its response."""
        equations = self._system.equations
        return pd.Series(
            [by_ols(e).solution.layout.has_constant for e in equations],
            [e.response for e in equations],
        )

    def fit(
        self,
        *,
        method: str | None = None,
        iterate: bool = False,
        iter_limit: int | None = None,
        tol: float | None = None,
        full_cov: bool = True,
        constraints: Any = None,
        common: str | list[str] | None = None,
        debiased: bool = False,
        **covariance: Any,
    ) -> SystemResults:
        """Estimate the system.

        Parameters
        ----------
        method : {"gls", "ols"}, optional
            Two-step feasible GLS by default.
        iterate : bool
            Repeat to convergence, which gives maximum likelihood.
        iter_limit : int, optional
            The most steps; 1,000 by default.
        tol : float, optional
            Stop when a step is this small, in about standard errors; 1e-8 by default.
        full_cov : bool
            False holds the error covariance diagonal.
        constraints : str, list of str, matrix or (matrix, vector), optional
            Such as ``"a_x = b_x, a_z = 1"``.
        common : str or list of str, optional
            Terms whose coefficient is the same in all equations.
        debiased : bool
            Correct the error covariance for degrees of freedom, and use Student's t.
        **covariance
            Such as ``cov_type="robust"``; see :doc:`/standard_errors`.

        Returns
        -------
        SystemResults
        """
        system = self._system
        spec = self._covariance_options(covariance, keywords(self.fit))
        method = one_of("method", "gls" if method is None else method, ("gls", "ols"))
        full, debiased = flag("full_cov", full_cov), flag("debiased", debiased)
        plan = Plan(method == "gls", full, debiased, self._sigma)
        plan = _iterated(plan, flag("iterate", iterate), iter_limit, tol)
        rules = self._restrictions(constraints, common)
        stages = [by_ols(equation) for equation in system.equations]
        if plan.gls and plan.sigma is None:
            require_regular(system, stages, _WAY_OUT, full, rules)
        solution = solve_system(stages, plan, rules)
        df = len(stages) * len(system.index) - solution.root.shape[1]
        fit = SystemFit(
            title="Seemingly unrelated regressions" if plan.gls else "System OLS",
            system=system,
            plan=plan,
            solution=solution,
            covariance=system_covariance(system, solution, plan, spec, df),
            cov_type=spec.kind,
            df_resid=df,
            notes=_notes(solution, plan, rules),
            log_jacobian=log_weights(system),
        )
        return SystemResults(self, fit)

    def _restrictions(self, constraints: Any, common: Any) -> Restrictions | None:
        names, given = self.param_names, [self._rules]
        if constraints is not None:
            given.append(read_restrictions(constraints, None, names))
        if common is not None:
            terms = common if isinstance(common, list | tuple) else [common]
            given += [self._common(term) for term in terms]
        parts = [rules for rules in given if rules is not None]
        rules = essential(sum(parts[1:], parts[0])) if parts else None
        if rules is not None and len(rules.matrix) == len(names):
            raise PanelError(
                "The constraints fix every coefficient, so there is nothing to "
                "estimate."
            )
        return rules if rules is not None and len(rules.matrix) else None

    def _common(self, term: Any) -> Restrictions:
        """Tie a coefficient, or all those of one term, across the equations."""
        places, found = {name: j for j, name in enumerate(self.param_names)}, []
        shared = None
        for equation in self._system.equations:
            own = dict(zip(equation.terms, equation.recipe.coder.terms, strict=True))
            if equation.recipe.formula.intercept:
                own["Intercept"] = "Intercept"
            columns = [name for name, owner in own.items() if term in (name, owner)]
            if not columns:
                raise unknown(
                    f"term of equation {equation.label!r} in common=:", term, own
                )
            shared = shared or columns
            if columns != shared:
                raise PanelError(
                    f"common={term!r} has different columns in different equations."
                )
            found.append([places[f"{equation.label}_{name}"] for name in columns])
        grid = np.array(found)
        matrix = np.zeros((grid[1:].size, len(places)))
        matrix[np.arange(len(matrix)), grid[1:].ravel()] = 1
        matrix[np.arange(len(matrix)), np.tile(grid[0], len(grid) - 1)] = -1
        return Restrictions(
            matrix, np.zeros(len(matrix)), (f"common {term}",) * len(matrix)
        )


def _iterated(plan: Plan, iterate: bool, limit: int | None, tol: float | None) -> Plan:
    if not iterate:
        if limit is not None or tol is not None:
            raise PanelError("iter_limit and tol take effect only with iterate=True.")
        return plan
    if not plan.gls or plan.sigma is not None:
        raise PanelError("iterate=True needs an estimated sigma, and method='gls'.")
    if tol is not None and not (isinstance(tol, Real) and 0 < tol < np.inf):
        raise PanelError(f"tol must be a positive number, not {tol!r}.")
    return replace(
        plan,
        steps=whole("iter_limit", 1000 if limit is None else limit, 1),
        tol=tol or 1e-8,
    )


def _notes(
    solution: SystemSolution, plan: Plan, rules: Restrictions | None
) -> tuple[str, ...]:
    notes = []
    if not solution.converged:
        notes.append(
            f"SUR did not converge in {solution.iterations} iterations. Raise "
            "iter_limit."
        )
        warn(notes[0])
    if plan.sigma is not None:
        notes.append("The error covariance was given, not estimated.")
    if not plan.full_cov:
        notes.append("The error covariance is held diagonal.")
    if rules is not None:
        notes.append(f"Constraints: {listing(dict.fromkeys(rules.names), 12)}.")
    elif plan.gls:
        spread = np.sqrt(solution.sigma.diagonal())
        unrelated = np.abs(solution.sigma) <= 1e-12 * spread * spread[:, None]
        if not plan.full_cov or (unrelated | solution.products.same_span()).all():
            notes.append(
                "SUR reduces to OLS here: every pair of equations has uncorrelated "
                "errors or the same regressors."
            )
    return tuple(notes)
