"""Predictions of a system on new data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..errors import PanelError, listing, unknown, warn
from ..formula.coefficients import names_of
from ..frame.source import Source
from ..sample.recipe import design_on
from ..sample.systems import System


def linear(x: Floats, coef: Floats) -> Floats:
    """Return x'b, where the coefficients may start with an intercept that x lacks."""
    first = len(coef) - x.shape[1]
    return x @ coef[first:] + float(coef[:first].sum())


def predict_system(
    system: System, coef: Floats, designs: Mapping[str, Any] | None, data: object
) -> pd.DataFrame:
    """Predict from designs by label, or else from a frame."""
    sizes = [len(equation.panel.coefficients) for equation in system.equations]
    parts = np.split(coef, np.cumsum(sizes)[:-1])
    if designs is not None:
        return _from_designs(system, parts, designs)
    source, pairs = Source(data), list(zip(system.equations, parts, strict=True))
    if system.entities is None:
        columns = {e.label: linear(e.panel.predictors(source), b) for e, b in pairs}
        return pd.DataFrame(columns, source.index.copy())
    recipe = system.equations[0].panel.recipe
    every = names_of(recipe.coder.coefficients)
    x = pd.DataFrame(
        recipe.regressors(source, recipe.coder.coefficients), columns=every
    )
    coded = recipe.labels(source, "entity")
    places, unseen = coded.among(system.entities)
    values = np.full(len(source), np.nan)
    for m, (equation, own) in enumerate(pairs):
        rows = x.loc[places == m, equation.panel.terms]
        values[places == m] = linear(rows.to_numpy(), own)
    if unseen.any():
        warn(
            f"The system has no equation for {coded.listed(unseen)}, so their "
            "predictions are NaN."
        )
    return pd.DataFrame({"predictions": values}, source.index.copy())


def _from_designs(
    system: System, parts: list[Floats], designs: Mapping[str, Any]
) -> pd.DataFrame:
    columns = {}
    for label, given in designs.items():
        if str(label) not in system.labels:
            raise unknown("equation", label, system.labels)
        m = system.labels.index(str(label))
        names = names_of(system.equations[m].panel.coefficients)
        exog = pd.DataFrame(given["exog"] if isinstance(given, Mapping) else given)
        if set(names) <= set(exog.columns):
            exog = exog[names]
        elif not exog.columns.equals(pd.RangeIndex(len(names))):
            raise PanelError(f"exog for {label!r} needs the columns {listing(names)}.")
        columns[str(label)] = exog @ parts[m]
    return pd.DataFrame(columns)


def prediction_gradients(system: System, source: Source) -> Iterator[Floats]:
    """Yield the design of each column of predictions, over all the coefficients."""
    width, start = len(system.coefficients), 0
    x = np.zeros((len(source), width))
    if system.entities is not None:
        coded = system.equations[0].panel.recipe.labels(source, "entity")
        places = coded.among(system.entities)[0]
    for m, equation in enumerate(system.equations):
        own = design_on(source, equation.panel.recipe, equation.panel.coefficients)
        span = slice(start, start := start + own.shape[1])
        if system.entities is None:
            x = np.zeros((len(source), width))
            x[:, span] = own
            yield x
        else:
            x[places == m, span] = own[places == m]
    if system.entities is not None:
        yield x
