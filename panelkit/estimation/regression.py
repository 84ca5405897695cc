"""Least squares on a transformed panel, shared by every estimator.

A transformed block has the columns [t | X | y]: the transformed constant, then the
transformed data less ``centre`` times it. Working about a centre keeps a shifted
regressor accurate; the solution is mapped back to the user's coefficients.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra import Bools, Floats
from ..algebra.factor import Factor, LeastSquares, independent, least_squares
from ..errors import PanelError, counted, listing, show
from ..sample.panel import Panel
from ..sample.rows import Sample


@dataclass(frozen=True, eq=False)
class Transformed:
    """A shard's transformed rows, times the root of their weights."""

    sample: Sample
    block: Floats
    removed: Floats | None = None  # the effects swept from each column, a row a group


def new_block(sample: Sample) -> Floats:
    """Allocate [t | X | y] with t = 1."""
    block = np.empty((len(sample), 1 + sample.block.shape[1]), order="F")
    block[:, 0] = 1
    return block


def weigh(block: Floats, weights: Floats | None) -> Floats:
    """Multiply rows by the root of their weights, in place."""
    if weights is not None:
        block *= np.sqrt(weights)[:, None]
    return block


def centred(sample: Sample, centre: Floats) -> Transformed:
    """The transformation of pooled OLS."""
    block = new_block(sample)
    np.subtract(sample.block, centre, out=block[:, 1:])
    return Transformed(sample, weigh(block, sample.weights))


def noise_in(factor: Factor, raw_norms: Floats, extra: Floats | float = 0.0) -> Floats:
    """The rounding error in each column of [t | X | y]. The constant is exact."""
    noise = factor.noise(np.append(0, raw_norms))
    noise[1:] += extra
    return noise


def pooled_factor(panel: Panel) -> Factor:
    """The factor of the untransformed panel about its mean."""
    centre = panel.centre
    return panel.shards.sum(lambda sample: Factor.of(centred(sample, centre).block))


@dataclass(frozen=True, eq=False)
class Layout:
    """A design's coefficients, and how a constant enters them.

    The constant is explicit (an intercept), implicit (regressors add up to it, as a
    full set of dummies does) or absent. An implicit one is estimated like an intercept,
    with one redundant regressor left out, and then shared among those regressors.
    """

    terms: tuple[str, ...]
    intercept: bool
    loadings: Floats | None = None  # X @ loadings is the implicit constant
    redundant: int = -1

    @property
    def has_constant(self) -> bool:
        """Whether the design spans a constant."""
        return self.intercept or self.loadings is not None

    @property
    def names(self) -> list[str]:
        """A name for each coefficient."""
        return ["Intercept"] * self.intercept + list(self.terms)

    @property
    def reported(self) -> Floats:
        """The map from coefficients on [1 | X] to the named ones."""
        matrix = np.eye(1 + len(self.terms))[1 - self.intercept :]
        if self.loadings is not None:
            matrix[:, 0] = self.loadings
        return matrix

    def basis(self, centre: Floats) -> Floats:
        """The map from a block to [design | response]. Unused columns become zero."""
        basis = np.eye(1 + len(centre))
        if not self.has_constant:
            basis[0] = np.append(0, centre)
        elif self.loadings is not None:
            basis[:, 1 + self.redundant] = 0
        return basis


def layout_of(
    terms: tuple[str, ...], factor: Factor, centre: Floats, raw_norms: Floats
) -> Layout:
    """Look for an implicit constant in a design without an intercept."""
    noise = noise_in(factor, raw_norms)
    fit = least_squares(factor, noise)
    for j in np.flatnonzero(~fit.kept[1:]):
        null = _null_vector(factor, fit, 1 + int(j), noise)[1:]
        level = null @ centre[:-1]
        if abs(level) > 1e-8 * (np.abs(null) @ raw_norms[:-1]) / factor.norms[0]:
            return Layout(terms, False, null / level, int(j))
    return Layout(terms, False)


def panel_layout(panel: Panel) -> Layout:
    """The layout of a panel's own design."""
    if panel.intercept or not panel.terms:
        return Layout(panel.terms, panel.intercept)
    return layout_of(panel.terms, pooled_factor(panel), panel.centre, panel.raw_norms)


def _null_vector(
    factor: Factor, fit: LeastSquares, column: int, noise: Floats
) -> Floats:
    """The combination of a dependent column and the kept ones that vanishes."""
    null: Floats = -fit.root @ ((factor.r[:, :-1] @ fit.root).T @ factor.r[:, column])
    share = np.abs(null) * factor.norms[:-1]
    null[share <= 10 * noise[column] + 1e-7 * share.max()] = 0
    null[column] = 1
    return null


@dataclass(frozen=True, eq=False)
class Solution:
    """The coefficients, and what inference needs to know of them."""

    layout: Layout
    kept: Bools  # over the layout's terms
    coef: Floats  # over the layout's names, zero where dropped
    root: Floats  # over the same; root @ root.T is the inverse of X'X
    whitener: Floats  # block[:, :-1] @ whitener is orthonormal
    residual: Floats  # block @ residual is the residual
    resid_ss: float
    null_ss: float  # with the constant alone, or with nothing

    @property
    def shown(self) -> Bools:
        """Which of the layout's names were estimated."""
        return np.append(np.ones(int(self.layout.intercept), dtype=bool), self.kept)

    @property
    def rank(self) -> int:
        """Number of coefficients estimated."""
        return int(self.root.shape[1])


def solve(
    factor: Factor,
    layout: Layout,
    centre: Floats,
    raw_norms: Floats,
    *,
    drop: bool | None,
    extra_noise: Floats | float = 0.0,
    flat: str = "",
) -> Solution:
    """Regress the last column on the others.

    ``drop`` says whether to leave out dependent regressors or refuse them, and is None
    where the user has no such option. ``flat`` words the fault of a regressor that the
    transformation leaves nothing of.
    """
    basis = layout.basis(centre)
    design = factor if layout.intercept else factor.times(basis)
    noise = noise_in(design, raw_norms, extra_noise)
    fit = least_squares(design, noise)
    kept = fit.kept[1:].copy()
    if layout.loadings is not None:
        kept[layout.redundant] = True
        if not kept[layout.loadings != 0].all():
            drop = None  # what remains would no longer add up to the constant
    if not kept.all() and not drop:
        raise _dependence(design, fit, noise, layout, kept, drop, flat)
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
        float(np.square(design.r[int(layout.has_constant) :, -1]).sum()),
    )


def _dependence(
    design: Factor,
    fit: LeastSquares,
    noise: Floats,
    layout: Layout,
    kept: Bools,
    drop: bool | None,
    flat: str,
) -> PanelError:
    faults, lost = [], np.flatnonzero(~kept)
    for j in lost[:5]:
        others = np.flatnonzero(_null_vector(design, fit, 1 + j, noise)[1:])
        partners = [layout.terms[i] for i in others if i != j]
        fault = flat or ("is constant" if layout.has_constant else "is always zero")
        if partners and design.norms[1 + j] > noise[1 + j]:
            fault = f"is collinear with {listing(partners)}"
        faults.append(f"{show(layout.terms[j])} {fault}")
    if len(lost) > 5:
        faults.append(f"likewise {listing(layout.terms[j] for j in lost[5:])}")
    it = "it" if len(lost) == 1 else "them"
    option = "" if drop is None else f", or pass drop_absorbed=True to leave {it} out"
    return PanelError(
        f"Cannot estimate every coefficient: {'; '.join(faults)}. Remove {it} from the "
        f"formula{option}."
    )


def require_freedom(nobs: int, parameters: int, what: str = "row") -> None:
    """Refuse a fit that leaves no residual degrees of freedom."""
    if nobs <= parameters:
        raise PanelError(
            f"There are no residual degrees of freedom: {counted(nobs, what)} for "
            f"{counted(parameters, 'parameter')}, effects included. Use fewer "
            "regressors or effects, or more data."
        )


def spanned(factor: Factor, raw_norms: Floats) -> Bools:
    """Mark the regressors that the constant and the earlier ones span."""
    noise = noise_in(factor, raw_norms)
    return ~independent(factor.r[:, :-1], noise[:-1])[1:]
