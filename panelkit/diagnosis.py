"""All the specification tests in one table."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from .compat.covariance_options import read_options
from .diagnostics.dependence import CD_NULL, cross_sectional
from .diagnostics.effects import effects_in
from .diagnostics.hausman import NULL as HAUSMAN_NULL
from .diagnostics.hausman import augmented
from .diagnostics.poolability import assess
from .diagnostics.premises import ols_residuals
from .diagnostics.serial import wooldridge
from .errors import PanelError, PanelWarning, probability
from .estimation.decomposition import decompose
from .estimation.gls import whiten
from .estimation.layout import panel_layout
from .estimation.regression import pooled
from .estimation.solver import solve
from .estimation.variance_components import Strata, by_moments
from .estimation.within import fit_within, within
from .formula.parsing import parse
from .inference.fit import Fit, infer
from .inference.hypothesis import HypothesisTest, f_ratio, statistic_cells
from .report.content import H_ALPHA, H_BETA, H_GAMMA, Content, Grid
from .report.table import Table
from .sample.build import Request, build_panel
from .sample.panel import Panel

_FEW_ENTITIES = 50  # the manual's simulation shows why
_NO_TIME = "no time effects, given entity effects"


class _Finding(NamedTuple):
    label: str
    test: HypothesisTest
    meaning: str
    call: str


class Diagnosis(Table):
    """The table that `diagnose` returns."""

    def __init__(
        self,
        findings: dict[str, _Finding],
        title: str,
        notes: tuple[str, ...],
        alpha: float,
    ) -> None:
        super().__init__(
            partial(_content, list(findings.values()), title, notes, alpha=alpha)
        )
        self._findings = findings

    @property
    def tests(self) -> dict[str, HypothesisTest]:
        """Each test, by a short name."""
        return {name: finding.test for name, finding in self._findings.items()}


def _content(
    findings: list[_Finding], title: str, notes: tuple[str, ...], *, alpha: float
) -> Content:
    bodies = []
    for label, test, meaning, call in findings:
        verdict = (
            ""
            if test.reason
            else "yes"
            if test.pval < probability("alpha", alpha)
            else "no"
        )
        advice = (
            [f"Not available: {test.reason}."]
            if test.reason
            else [f"If rejected: {meaning}", call]
        )
        first = (f"{label}: {test.null}", *statistic_cells(test), verdict)
        bodies.append((first, *((line, "", "", "") for line in advice)))
    header = ("Test and null hypothesis", "Statistic", "p-value", "Rejected")
    closing = (
        f"Rejections are at the {100 * alpha:g}% level. The table advises; it picks no "
        "model. The F-tests and Breusch-Pagan assume errors that are otherwise "
        "independent with equal variance, so read them with the last two tests in mind."
    )
    return Content(title, (Grid((header,), tuple(bodies), "lere"),), (closing, *notes))


def diagnose(
    formula: str,
    data: Any,
    *,
    entity: Hashable | None = None,
    time: Hashable | None = None,
    time_step: Any = None,
    alpha: float = 0.05,
) -> Diagnosis:
    """Run the poolability, effects, Hausman, serial and cross-sectional tests.

    Parameters
    ----------
    formula : str
        Without effects, or with entity effects alone.
    data : DataFrame
        A long panel, in memory.
    entity, time, time_step : optional
        As in `PanelOLS.from_formula`.
    alpha : float
        The size at which the table marks rejections.

    Returns
    -------
    Diagnosis
        Each null in words, what rejecting it suggests, and the call that follows. A
        test that cannot be computed says why.
    """
    probability("alpha", alpha)
    request = Request(parse(formula), entity, time, None, time_step)
    panel = build_panel(request, data)
    panel.require("entity", "diagnose")
    if any(effect.key != "entity" for effect in panel.recipe.effects):
        raise PanelError(
            "diagnose tests for effects itself. Leave them out, or write dummies "
            "such as C(year)."
        )
    panel = replace(panel, recipe=replace(panel.recipe, effects=()))
    with warnings.catch_warnings():  # auxiliary fits drop what they cannot identify
        warnings.simplefilter("ignore", PanelWarning)
        findings = _findings(panel)
    notes = panel.dropped.notes
    if (entities := panel.levels("entity")) < _FEW_ENTITIES:
        notes += (
            f"With only {entities} entities, the Hausman test rejects too often.",
        )
    return Diagnosis(findings, f"Specification tests: {formula}", notes, alpha)


def _attempt(null: str, run: Callable[[], HypothesisTest]) -> HypothesisTest:
    try:
        return run()
    except PanelError as error:
        return HypothesisTest("", null, reason=str(error).rstrip("."))


def _time_effects(panel: Panel) -> HypothesisTest:
    # Tests on pooled residuals would have little power beside strong entity effects.
    panel.require("time", "This test")
    one, two = fit_within(panel, ["entity"]), fit_within(panel, ["entity", "time"])
    freedom = (two.rank - one.rank, panel.nobs - two.rank)
    return f_ratio(
        "F-test of time effects", _NO_TIME, one.fit.resid_ss, two.fit.resid_ss, *freedom
    )


def _findings(panel: Panel) -> dict[str, _Finding]:
    group, keys = panel.key_name("entity"), ("entity",)
    solve(pooled(panel), drop=None)
    ladder = assess(panel, "entity", (), lambda: decompose(panel, "entity"))

    def fixed() -> Fit:
        regression = within(panel, keys)
        return infer(regression, solve(regression, True), read_options({}), "")

    def random_against_fixed() -> HypothesisTest:
        strata = Strata.of(panel, panel_layout(panel), keys)
        strata.require_within_variation()
        found = by_moments(strata, "swamy-arora", False)
        components = {key: max(value, 0.0) for key, value in found.items()}
        return augmented(whiten(strata, components, None).regression, True)

    def call(arguments: str) -> str:
        return f"pk.fit(..., {arguments})"

    return {
        "h_beta": _Finding(
            H_BETA,
            ladder.h_beta,
            "slopes differ; average them.",
            call('model="mean_group"'),
        ),
        "h_alpha": _Finding(
            H_ALPHA, ladder.h_alpha, f"allow {group} effects.", call('model="within"')
        ),
        "h_gamma": _Finding(
            H_GAMMA,
            ladder.h_gamma,
            f"do not pool; see each {group}.",
            call('model="unrestricted"'),
        ),
        "entity_effects": _Finding(
            "Breusch-Pagan",
            _attempt(
                f"no {group} effects",
                lambda: effects_in(ols_residuals(panel, True), panel, keys, False),
            ),
            "prefer random effects to pooling.",
            call('model="random"'),
        ),
        "time_effects": _Finding(
            "F-test",
            _attempt(_NO_TIME, lambda: _time_effects(panel)),
            "add time effects.",
            call('model="twoway"'),
        ),
        "hausman": _Finding(
            "Robust Hausman",
            _attempt(
                HAUSMAN_NULL,
                random_against_fixed,
            ),
            "prefer fixed to random effects.",
            call('model="within"'),
        ),
        "serial": _Finding(
            "Wooldridge",
            _attempt(
                "no first-order serial correlation", lambda: wooldridge(panel, ())
            ),
            f"cluster the errors by {group}.",
            call(f'cluster="{group}"'),
        ),
        "cross_sectional": _Finding(
            "Pesaran CD",
            _attempt(CD_NULL, lambda: cross_sectional(fixed(), strict=True)),
            "add time effects, or use Driscoll-Kraay errors.",
            call('cov_type="kernel"'),
        ),
    }
