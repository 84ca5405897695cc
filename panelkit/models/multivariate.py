"""Multivariate regression."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import linalg

from ..algebra.factor import Factor
from ..algebra.groups import squares
from ..compat.constructors import in_order_of
from ..errors import PanelError, flag
from ..estimation.regression import weigh
from ..estimation.sur import (
    EquationOLS,
    Plan,
    require_regular,
    solve_equation,
    solve_system,
)
from ..formula.parsing import parse
from ..inference.system_covariance import system_covariance
from ..inference.system_fit import SystemFit
from ..results.multivariate import MultivariateResults
from ..sample.systems import build_multivariate
from .system import (
    SystemModel,
    log_weights,
    refuse_unknown,
    symmetric,
)


class MultivariateOLS(SystemModel):
    """Several responses on the same regressors. Make one with `from_formula`."""

    _row_root: Any = None  # the Cholesky factor of row_cov

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise PanelError(
            "Use MultivariateOLS.from_formula('y1 + y2 ~ x', data), or "
            "SUR.multivariate_ls."
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        entity: Hashable | None = None,
        time: Hashable | None = None,
        weights: Any = None,
        time_step: Any = None,
        row_cov: Any = None,
        **options: Any,
    ) -> Self:
        """Make a model from a formula such as ``"y1 + y2 ~ x"``.

        Parameters
        ----------
        formula : str
            The responses, added up on the left, and their regressors.
        data : DataFrame
            Any frame. A row that lacks one response is dropped for all.
        entity, time, time_step : optional
            As for the other models; needed only for lags.
        weights : str or array, optional
            Analytic weights.
        row_cov : matrix, optional
            A known covariance of the rows, for GLS. A DataFrame is matched by label.
        **options
            None are taken; a mistyped name is reported.

        Returns
        -------
        MultivariateOLS
        """
        refuse_unknown(options, ("row_cov",))
        if isinstance(weights, dict) or (weights is not None and row_cov is not None):
            raise PanelError(
                "Give one set of weights for all the responses, or row_cov, but not "
                "both."
            )
        model = cls.__new__(cls)
        model._adopt(
            build_multivariate(parse(formula), data, (entity, time, time_step), weights)
        )
        model.formula = formula
        if isinstance(row_cov, pd.DataFrame):
            row_cov = _in_row_order(row_cov, model._system.source.index)
        if row_cov is not None:
            matrix = symmetric(
                row_cov, len(model._system.source), "row_cov", "of the frame's rows"
            )
            rows = model._system.equations[0].sample.rows
            try:
                model._row_root = np.linalg.cholesky(
                    matrix if rows is None else matrix[np.ix_(rows, rows)]
                )
            except np.linalg.LinAlgError:
                raise PanelError("row_cov must be positive definite.") from None
        return model

    def fit(self, *, debiased: bool = True, **covariance: Any) -> MultivariateResults:
        """Estimate the model.

        Parameters
        ----------
        debiased : bool
            Divide the error covariance by T - k, not by T as maximum likelihood does.
        **covariance
            Such as ``cov_type="robust"``; see :doc:`/standard_errors`.

        Returns
        -------
        MultivariateResults
        """
        system, spec = self._system, self._covariance_options(covariance, ("debiased",))
        jacobian, stages = log_weights(system), self._stages()
        if self._row_root is not None:
            jacobian = -len(stages) * float(np.log(self._row_root.diagonal()).sum())
            if spec.kind != "unadjusted":
                raise PanelError(
                    "row_cov states the rows' covariance, so the coefficients' is "
                    "the unadjusted one."
                )
        require_regular(
            system, stages, "Leave a response out, or use SUR with method='ols'."
        )
        plan = Plan(gls=False, debiased=flag("debiased", debiased))
        solution = solve_system(stages, plan, None)
        df = len(system.index) - stages[0].solution.rank
        errors = system_covariance(system, solution, plan, spec, df)
        title = (
            "Multivariate OLS"
            if self._row_root is None
            else "Multivariate GLS, known row covariance"
        )
        return MultivariateResults(
            self,
            SystemFit(
                title,
                system,
                plan,
                solution,
                errors,
                spec.kind,
                df,
                log_jacobian=jacobian,
            ),
        )

    def _stages(self) -> list[EquationOLS]:
        """Factorise [1 | X | Y] once, and read each response's regression from it."""
        equations = self._system.equations
        sample, width = equations[0].sample, len(equations[0].terms)
        data = np.array(
            [*sample.block.T[:-1], *(e.sample.block[:, -1] for e in equations)]
        ).T
        centre = np.average(data, axis=0, weights=sample.weights)
        block = weigh(
            np.array([np.ones(len(data)), *(data - centre).T]).T, sample.weights
        )
        raw = np.sqrt(squares(data, sample.weights))
        if self._row_root is not None:
            block = linalg.solve_triangular(self._row_root, block, lower=True)
            raw = np.sqrt(squares(block[:, 1:] + block[:, :1] * centre))
        factor, stages, basis = Factor.of(block), [], None
        for m, equation in enumerate(equations):
            own = np.append(np.arange(width), width + m)
            columns = np.append(0, 1 + own)
            solution = solve_equation(
                equation, Factor.of_short(factor.r[:, columns]), centre[own], raw[own]
            )
            basis = (
                block[:, : 1 + width] @ solution.whitener if basis is None else basis
            )
            stages.append(
                EquationOLS(
                    solution,
                    basis,
                    block[:, columns] @ solution.residual,
                    raw[width + m],
                )
            )
        return stages


def _in_row_order(matrix: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    across = in_order_of(matrix, index, "row_cov").T
    return in_order_of(across, index, "row_cov").T
