"""A system's equations, and their residuals and predictions row by row."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..errors import PanelError, flag
from ..frame.source import Source
from .equation import EquationResults, SystemCommon
from .intervals import Band, IntervalKind
from .system_prediction import Piece, from_designs, on_every_row, predict_system, spans


class SystemRows(SystemCommon):
    """The part of `SystemResults` that has a column for each equation."""

    @cached_property
    def _equations(self) -> list[EquationResults]:
        return [
            EquationResults(self._fit, m)
            for m in range(len(self._fit.system.equations))
        ]

    @property
    def equations(self) -> dict[str, EquationResults]:
        """Each equation's results, by its label."""
        return _ByLabel(zip(self.equation_labels, self._equations, strict=True))

    @property
    def equation_labels(self) -> list[str]:
        """The labels, in order."""
        return self._fit.system.labels

    def _square(self, matrix: Floats) -> pd.DataFrame:
        return pd.DataFrame(matrix, self.equation_labels, self.equation_labels)

    def _by_equation(self, columns: Any) -> pd.DataFrame:
        return pd.DataFrame(
            np.array(columns).T, self._fit.system.index.copy(), self.equation_labels
        )

    @property
    def sigma(self) -> pd.DataFrame:
        """The error covariance that the last step started from, or the one given."""
        solution = self._fit.solution
        return self._square(solution.sigma * solution.scale * solution.scale[:, None])

    @property
    def resids(self) -> pd.DataFrame:
        """Residuals, a column for each equation."""
        return self._by_equation([equation.resids for equation in self._equations])

    resid = resids

    @property
    def fitted_values(self) -> pd.DataFrame:
        """Fitted values, a column for each equation."""
        return self._by_equation(
            [equation.fitted_values for equation in self._equations]
        )

    @property
    def wresids(self) -> pd.DataFrame:
        """Weighted residuals; after GLS, times the inverse root of the covariance."""
        return self._by_equation(self._fit.whitened_resids.T)

    def predict(
        self,
        equations: Mapping[str, Any] | None = None,
        *,
        data: Any = None,
        fitted: bool = True,
        idiosyncratic: bool = False,
        missing: bool | None = None,
        dataframe: bool = False,
        interval: IntervalKind | None = None,
        level: float = 0.95,
    ) -> Any:
        """Predict each equation, for new data or for the rows that were fitted.

        Parameters
        ----------
        equations : dict, optional
            ``{label: {"exog": design}}``, as in linearmodels.
        data : DataFrame, optional
            New data, for a model made from formulas.
        fitted, idiosyncratic : bool
            Without new data, whether to return fitted values and residuals.
        missing : bool, optional
            Whether to keep, as NaN, rows that have no prediction. By default new data
            keep them and the fitted rows do not.
        dataframe : bool
            Return one frame with a column an equation, and not a frame for each.
        interval : {"confidence", "prediction"}, optional
            Add ``std_error``, ``lower`` and ``upper``, for the mean or for a new
            outcome. The second needs `MultivariateOLS` with its default covariance.
        level : float
            The interval's coverage.

        Returns
        -------
        dict of DataFrame, or DataFrame
            With one equation an entity, new data give a single column, ``predictions``.
        """
        if data is None and not isinstance(equations, Mapping | None):
            equations, data = None, equations
        band, together = Band.of(interval, level), flag("dataframe", dataframe)
        fitted, idiosyncratic = (
            flag("fitted", fitted),
            flag("idiosyncratic", idiosyncratic),
        )
        single = data is not None and self._fit.system.entities is not None
        if band is not None:
            band.refuse_outcome(self._no_outcome())
            if equations is not None or (together and not single):
                raise PanelError(
                    "Intervals come as a frame for each equation. Give any new rows as "
                    "data=, without dataframe=True."
                )
        if equations is None and data is None:
            wanted = {"fitted_values": fitted, "idiosyncratic": idiosyncratic}
            names = [name for name in wanted if wanted[name]]
            return self._in_sample(names, bool(missing), together, band)
        if (equations is not None and data is not None) or idiosyncratic or not fitted:
            raise PanelError(
                "Give new data once, as data=. They have fitted values only."
            )
        if equations is None:
            frames = self._predicted(Source(data), band)
        else:
            table = from_designs(self._fit.system, self._coef, equations)
            frames = {label: table[[label]] for label in table}
        keep = missing is None or missing
        if together or single:
            table = pd.concat(frames.values(), axis=1)
            return table if keep else table.dropna(how="all")
        return {k: f if keep else f.dropna(how="all") for k, f in frames.items()}

    def _no_outcome(self) -> str:
        """Why there is no interval for a new outcome, if there is none."""
        return "a system's errors have only a large-sample covariance"

    def _predicted(
        self, source: Source | None, band: Band | None
    ) -> dict[str, pd.DataFrame]:
        system = self._fit.system
        if band is None:
            return predict_system(system, self._coef, source)
        where, noise = spans(system), band.outcome * np.diag(self.sigma)

        def bound(table: pd.DataFrame, piece: Piece) -> pd.DataFrame:
            covariance = self._covariance.of(where[piece.number])
            return band.around(table, piece.x, covariance, noise[piece.number])

        return predict_system(system, self._coef, source, bound)

    def _in_sample(
        self, names: list[str], padded: bool, together: bool, band: Band | None
    ) -> Any:
        if not names:
            raise PanelError("Ask for at least one of fitted and idiosyncratic.")
        if band is None:
            tables = {
                n: self.resids if n == "idiosyncratic" else self.fitted_values
                for n in names
            }
        elif names == ["fitted_values"]:
            tables = self._predicted(None, band)
        else:
            raise PanelError("An interval goes with the fitted values alone.")
        if padded:
            tables = {n: on_every_row(self._fit.system, t) for n, t in tables.items()}
        if band is not None:
            return tables
        if together:
            return tables if len(names) > 1 else tables[names[0]]
        return {
            k: pd.concat([t[[k]] for t in tables.values()], axis=1)
            for k in self.equation_labels
        }


class _ByLabel(dict[str, EquationResults]):
    """Finds an equation by its label, by its entity, or as an attribute."""

    def __missing__(self, label: object) -> EquationResults:
        if isinstance(label, str):
            raise KeyError(label)
        return self[str(label)]

    def __getattr__(self, label: str) -> EquationResults:
        if label not in self:
            raise AttributeError(label)
        return self[label]
