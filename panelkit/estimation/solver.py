"""The one solver: least squares on a transformed panel, in the user's coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np

from ..algebra import Bools, Floats
from ..algebra.factor import LeastSquares, independent, least_squares
from ..errors import PanelError, counted
from ..sample.panel import Panel
from .collinearity import collinearity_error
from .layout import Layout
from .regression import Regression, pooled


@dataclass(frozen=True, eq=False)
class Solution:
    """The coefficients, and what inference needs to know of them."""

    layout: Layout
    kept: Bools  # over the layout's columns
    coef: Floats  # over the layout's coefficients, zero where dropped
    root: Floats  # over the same; root @ root.T is the inverse of X'X
    whitener: Floats  # block[:, :-1] @ whitener is orthonormal
    residual: Floats  # block @ residual is the residual
    resid_ss: float
    null_ss: float  # with the constant alone, or with nothing

    @property
    def shown(self) -> Bools:
        """Which of the layout's coefficients were estimated."""
        return np.append(np.ones(int(self.layout.intercept), dtype=bool), self.kept)

    @property
    def rank(self) -> int:
        """Number of coefficients estimated."""
        return int(self.root.shape[1])


def solve(regression: Regression, drop: bool | None) -> Solution:
    """Regress the last column on the others.

    ``drop`` says whether to leave out dependent regressors or refuse them, and is None
    where the user has no such option.
    """
    layout, design, nobs = regression.layout, regression.design, regression.panel.nobs
    needed = sum(not each.dispensable for each in layout.coefficients)
    require_freedom(nobs, regression.absorbed + needed * (not drop))
    fit = least_squares(design, independent_noise(regression))
    kept = fit.kept[1:].copy()
    if layout.loadings is not None:
        kept[layout.redundant] = True
        if not kept[layout.loadings != 0].all():
            drop = None  # what remains would no longer add up to the constant
    lost = ~kept & ~_dispensable(layout)
    if lost.any() and not drop:
        raise collinearity_error(regression, fit, lost, drop is not None)
    require_freedom(nobs, regression.absorbed + fit.rank)
    return _reported(regression, fit, kept)


def _dispensable(layout: Layout) -> Bools:
    marks = np.array([each.dispensable for each in layout.columns], dtype=bool)
    return marks if layout.loadings is None else marks & (layout.loadings == 0)


def independent_noise(regression: Regression) -> Floats:
    """The columns' noise, made infinite for each redundant reference level."""
    noise, last = (
        regression.noise.copy(),
        np.append(False, _dispensable(regression.layout)),
    )
    if last.any():
        order = np.argsort(last, kind="stable")
        kept = independent(regression.design.r[:, order], noise[order])
        noise[order[~kept & last[order]]] = np.inf
    return noise


def _reported(regression: Regression, fit: LeastSquares, kept: Bools) -> Solution:
    layout, centre, basis = regression.layout, regression.centre, regression.basis
    lift = np.eye(len(centre))
    if layout.has_constant:
        lift[0, 1:] = -centre[:-1]
    coef = lift @ fit.coef
    coef[0] += centre[-1]
    return Solution(
        layout,
        kept,
        layout.reported @ coef,
        layout.reported @ lift @ fit.root,
        basis[:-1, :-1] @ fit.root,
        basis @ fit.residual,
        fit.resid_ss,
        float(np.square(regression.design.r[int(layout.has_constant) :, -1]).sum()),
    )


def without_redundant_references(panel: Panel) -> Panel:
    """Leave out such levels beforehand, for a model that cannot drop columns later."""
    if not any(each.dispensable for each in panel.columns):
        return panel
    return panel.select(
        compress(panel.terms, np.isfinite(independent_noise(pooled(panel))[1:]))
    )


def require_freedom(nobs: int, parameters: int) -> None:
    """Refuse a fit that leaves no residual degrees of freedom."""
    if nobs <= parameters:
        raise PanelError(
            f"There are no residual degrees of freedom: {counted(nobs, 'row')} for "
            f"{counted(parameters, 'parameter')}, effects included. Use fewer "
            "regressors or effects, or more data."
        )
