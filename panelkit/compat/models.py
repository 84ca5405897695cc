"""The spellings that linearmodels and statsmodels expect of a model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..algebra import Bools, Floats
from ..errors import PanelError
from ..estimation.regression import panel_layout
from ..frame.source import Source
from ..sample.panel import Panel


@dataclass(frozen=True)
class Columns:
    """Some of a model's data, as linearmodels hands them out."""

    dataframe: pd.DataFrame

    @property
    def vars(self) -> list[str]:
        """The columns' names."""
        return list(self.dataframe.columns)

    @property
    def values2d(self) -> Floats:
        """Their values."""
        return np.asarray(self.dataframe)


class ModelSpellings:
    """Names from other packages, for single-equation models."""

    _estimated: list[str] | None = None  # set once a fit has left regressors out

    @cached_property
    def _panel(self) -> Panel:
        raise NotImplementedError

    def fit(self, **options: Any) -> Any:
        """Estimate the model."""
        raise NotImplementedError

    def __repr__(self) -> str:
        panel = vars(self).get("_panel")
        if panel is None:
            return f"<{type(self).__name__} on a Dask frame>"
        name = self.formula or self.endog_names
        return f"<{type(self).__name__} {name!r}: {panel.dropped.used:,} rows>"

    @property
    def formula(self) -> str | None:
        """The formula, if the model was made from one."""
        return self._panel.recipe.formula.text or None

    @property
    def endog_names(self) -> str:
        """The response's name."""
        return self._panel.recipe.response

    @property
    def exog_names(self) -> list[str]:
        """The coefficients' names."""
        return list(self._panel.names if self._estimated is None else self._estimated)

    @property
    def has_constant(self) -> bool:
        """Whether the regressors span a constant."""
        return panel_layout(self._panel).has_constant

    @property
    def not_null(self) -> Bools:
        """Which of the frame's rows the model uses."""
        sample = self._panel.shards.only("not_null")
        used = np.zeros(len(sample.frame_index), dtype=bool)
        used[slice(None) if sample.rows is None else sample.rows] = True
        return used

    @property
    def dependent(self) -> Columns:
        """A copy of the response, in ``.dataframe``."""
        sample = self._panel.shards.only("dependent")
        return Columns(sample.series(sample.block[:, -1], self.endog_names).to_frame())

    @property
    def exog(self) -> Columns:
        """A copy of the design, in ``.dataframe``."""
        panel, sample = self._panel, self._panel.shards.only("exog")
        x = np.column_stack(
            [np.ones((len(sample), int(panel.intercept))), sample.block[:, :-1]]
        )
        return Columns(
            pd.DataFrame(x, sample.index.copy(), panel.names)[self.exog_names]
        )

    @property
    def weights(self) -> Columns:
        """A copy of the weights, scaled to mean one, in ``.dataframe``."""
        sample = self._panel.shards.only("weights")
        values = np.ones(len(sample)) if sample.weights is None else sample.weights
        return Columns(sample.series(values, "weight").to_frame())

    def predict(
        self, params: Any, *, exog: Any = None, data: Any = None
    ) -> pd.DataFrame:
        """Return x'b for coefficients of your own.

        Parameters
        ----------
        params : array
            One for each of `exog_names`.
        exog, data : DataFrame
            A design matrix, or new data for the formula.
        """
        panel, names = self._panel, self.exog_names
        if (exog is None) == (data is None) or np.size(params) != len(names):
            raise PanelError(
                f"Give {len(names)} coefficients, and either exog= or data=."
            )
        if exog is None:
            source = Source(data)
            exog = pd.DataFrame(
                panel.recipe.regressors(source), source.index, list(panel.terms)
            )
            exog = exog.assign(Intercept=1.0) if panel.intercept else exog
        x = pd.DataFrame(exog, columns=names) if isinstance(exog, np.ndarray) else exog
        if absent := [name for name in names if name not in x]:
            raise Source(x).no_such(absent[0])
        labelled = isinstance(params, pd.Series) and set(params.index) == set(names)
        return (x[names] @ np.ravel(params[names] if labelled else params)).to_frame(
            "predictions"
        )
