"""Plots of results and of a panel's coverage. They need matplotlib."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .compat.models import panel_of
from .errors import PanelError, probability, unknown
from .estimation.group_regressions import GroupRegressions
from .estimation.within import fit_within
from .formula.coefficients import names_of
from .formula.lookup import Lookup
from .frame.keys import keyed_rows
from .frame.source import Source
from .frame.timeline import read_keys
from .report import drawing
from .results.average import AverageResults, regressions_of
from .results.fixed import FixedEffectsResults
from .results.random import RandomEffectsResults
from .results.single import PanelResults, fit_of
from .results.unrestricted import UnrestrictedResults, groups_of
from .sample.panel import Panel
from .sample.shards import Shards
from .tables.selection import columns_of, renaming, terms_of, tidy_rows

__all__ = ["coefficients", "coverage", "effects", "slopes"]

_MOST_PERIODS = 100_000


def coefficients(
    results: Any,
    *,
    keep: Any = None,
    drop: Any = None,
    rename: Mapping[str, str] | None = None,
    alpha: float = 0.05,
    ax: Any = None,
) -> Any:
    """Plot coefficients with confidence intervals, across models.

    Parameters
    ----------
    results : results, list or dict
        As in `panelkit.compare`.
    keep, drop, rename : optional
        As in `panelkit.compare`. The intercept is shown only if it is kept by name.
    alpha : float
        One minus the intervals' coverage.
    ax : matplotlib Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib Axes
    """
    columns = columns_of(results)
    names = renaming(rename, terms_of(columns.values()), ())
    terms = terms_of(columns.values(), keep, drop)
    if keep is None and terms[1:]:
        terms = [term for term in terms if term.name != "Intercept"]
    if not terms:
        raise PanelError("There are no coefficients to plot.")
    tables = {
        label: tidy_rows(fit, terms, alpha).set_axis(names_of(terms)).rename(names)
        for label, fit in columns.items()
    }
    return drawing.intervals(tables, f"Estimate, with {_coverage(alpha)} interval", ax)


def _coverage(alpha: float) -> str:
    return f"{100 * (1 - probability('alpha', alpha)):g}%"


def effects(results: Any, which: str | None = None, *, ax: Any = None) -> Any:
    """Plot a fit's fixed or predicted random effects, sorted.

    Parameters
    ----------
    results : results
        Of a model with effects.
    which : str, optional
        A key of ``results.effects``; by default the first.
    ax : matplotlib Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib Axes
    """
    if (
        not isinstance(results, FixedEffectsResults | RandomEffectsResults)
        or not results.effects
    ):
        raise PanelError(
            "plot.effects needs the results of a model with fixed or random effects."
        )
    every, panel = results.effects, fit_of(results, "plot.effects").panel
    keys = {
        **{panel.key_name(key): key for key in every},
        **{key: key for key in every},
    }
    if which is not None and which not in keys:
        raise unknown("effect", which, keys)
    key = next(iter(every)) if which is None else keys[which]
    kind = (
        "Predicted effect"
        if isinstance(results, RandomEffectsResults)
        else "Fixed effect"
    )
    table = every[key].dropna().to_frame("estimate")
    return drawing.ranked(
        table, panel.key_name(key), f"{kind} on {panel.recipe.response}", None, ax
    )


def slopes(
    results: Any, term: str | None = None, *, alpha: float = 0.05, ax: Any = None
) -> Any:
    """Plot each entity's own slope against the common one.

    Parameters
    ----------
    results : results
        Of a single-equation model, whose estimate is the common slope; for
        `UnrestrictedOLS`, the within estimate is. A model by time gives each period's
        slope. Other fixed effects are held at their estimates.
    term : str, optional
        By default the first regressor.
    alpha : float
        One minus the coverage of the groups' own intervals.
    ax : matplotlib Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib Axes
    """
    if isinstance(results, UnrestrictedResults):
        own, panel, by = results, groups_of(results).panel, groups_of(results).by
        within = fit_within(panel, [by]).fit
        common = pd.Series(np.where(within.kept, within.coef, np.nan)[1:], panel.terms)
    elif isinstance(results, AverageResults):
        groups, common = regressions_of(results), results.params
        own, panel, by = (
            UnrestrictedResults(results.model, groups, False),
            groups.panel,
            groups.by,
        )
    elif isinstance(results, PanelResults):
        panel, by = _net_of_other_effects(results), fit_of(results, "plot.slopes").by
        own = UnrestrictedResults(results.model, GroupRegressions.of(panel, by), False)
        common = results.params
    else:
        raise PanelError(
            "plot.slopes needs the results of a single-equation panel model."
        )
    term = next(iter(panel.terms), "") if term is None else term
    if (place := Lookup(panel.columns).coefficient(term)) is None:
        raise unknown("regressor", term, panel.terms)
    term = panel.terms[place]
    table = own.tidy(alpha).xs(term, level="term").dropna(subset="estimate")
    group = panel.key_name(by)
    if table.empty:
        raise PanelError(f"No {group} can identify its own slope on {term!r}.")
    return drawing.ranked(
        table,
        group,
        f"Slope on {term}, with {_coverage(alpha)} interval",
        common[term],
        ax,
    )


def _net_of_other_effects(results: PanelResults) -> Panel:
    fit = fit_of(results, "plot.slopes")
    panel = fit.kept_panel
    if fit.instrumented:
        raise PanelError(
            "plot.slopes fits each group by least squares, without instruments."
        )
    panel.require(fit.by, "plot.slopes")
    sample = panel.shards.only("plot.slopes")
    block = sample.block.copy(order="F")
    if panel.varying:
        raise PanelError("plot.slopes takes no varying slopes. See plot.effects.")
    for key in set(fit.effects) - {fit.by}:
        assert isinstance(results, FixedEffectsResults | RandomEffectsResults)
        block[:, -1] -= results.effects[key].to_numpy()[sample.groups_of(key)]
    return replace(panel, shards=Shards(replace(sample, block=block)))


def coverage(
    data: Any,
    *,
    entity: Hashable | None = None,
    time: Hashable | None = None,
    ax: Any = None,
) -> Any:
    """Plot which periods each entity has, with entities sorted by entry and exit.

    Parameters
    ----------
    data : DataFrame or results
        A long panel, or single-equation results, for the rows that were fitted.
    entity, time : str, optional
        The keys of a frame, as in `PanelOLS.from_formula`.
    ax : matplotlib Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib Axes
    """
    if isinstance(data, PanelResults | UnrestrictedResults):
        if entity is not None or time is not None:
            raise PanelError("Results know their keys. Leave entity= and time= out.")
        panel = panel_of(data.model)
        keys, timeline = panel.shards.only("plot.coverage").keys, panel.recipe.timeline
    else:
        coded, timeline = read_keys(Source(data), entity, time, None)
        timeline.require("entity", "plot.coverage")
        keys = keyed_rows(coded)[1]
    if not {"entity", "time"} <= keys.keys() or not len(keys["time"].labels):
        raise PanelError(
            "plot.coverage needs rows with a time key. Pass time= with entity=."
        )
    entities, periods = keys["entity"], keys["time"]
    places = timeline.places(periods.labels)[0]
    if places.max() > _MOST_PERIODS:  # too sparse to draw with its gaps
        places = np.argsort(np.argsort(places))
    names = np.full(places.max() + 1, "", dtype=object)
    names[places] = periods.labels.astype(object)
    axis, columns = pd.Index(names, name=periods.name), places[periods.groups.codes]
    return drawing.presence(entities.groups.codes, columns, entities.labels, axis, ax)
