"""From a user's arguments to a `Panel`."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from ..errors import PanelError, listing
from ..formula.contrasts import make_coder
from ..formula.parsing import KEYWORDS, Formula, Term, display, quote
from ..formula.scope import Scope
from ..frame.keys import (
    NO_TIME,
    warn_of_lookalikes,
)
from ..frame.labels import Coded
from ..frame.source import Source
from ..frame.timeline import Timeline, read_keys
from .mask import Effect, RowMask, normalised, shifter
from .panel import Panel
from .recipe import Recipe
from .rows import Sample
from .shards import Shards


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments that decide a sample."""

    formula: Formula
    entity: Hashable | None = None
    time: Hashable | None = None
    weights: Any = None
    time_step: Any = None
    other_effects: Any = None
    singletons: bool = True

    def __post_init__(self) -> None:
        responses = [display(response) for response in self.formula.responses]
        if not responses:
            raise PanelError(
                "The formula needs a response on the left of '~': 'y ~ x'."
            )
        if len(responses) > 1:
            raise PanelError(
                f"This model takes one response, not {listing(responses)}. Use I(...) "
                "for their sum, or MultivariateOLS for a regression each."
            )


def codes_of(formula: Formula) -> list[str]:
    """All the Python code in a formula."""
    effects = [code for term in formula.effects for code in term]
    return [*formula.responses, *formula.factors, *effects]


def resolve_effects(terms: tuple[Term, ...], timeline: Timeline) -> tuple[Effect, ...]:
    """Name each effect once, recognising the keys under any spelling."""
    roles = {name: role for role, name in timeline.names.items()}
    effects = {}
    for term in terms:
        bare = [re.sub(r"^C\((\w+)\)$", r"\1", code) for code in term]
        name = ":".join(map(display, bare))
        role = KEYWORDS.get(term[0]) if len(term) == 1 else None
        role = role or roles.get(name)
        if role is None:
            key = f"C({name})" if name in ("entity", "time") else name
            effects[key] = Effect(key, name, tuple(bare))
        elif role in timeline.names:
            effects[role] = Effect(role, timeline.names[role])
        else:
            raise PanelError(NO_TIME.format("TimeEffects"))
    return tuple(effects.values())


def _with_other_effects(source: Source, given: Any) -> tuple[Source, tuple[Term, ...]]:
    terms = []
    for name, values in [] if given is None else source.several(given, "other_effects"):
        while name in source and not source.column(name).equals(values):
            name = f"other {name}"
        source = source if name in source else source.adding(name, values)
        terms.append((quote(name),))
    return source, tuple(terms)


def start(
    request: Request,
    source: Source,
    scope: Scope,
    keys: dict[str, Coded],
    timeline: Timeline,
    effects: tuple[Effect, ...],
) -> tuple[RowMask, Any]:
    """Evaluate the variables and set the row mask. Also return the raw weights."""
    mask = RowMask(source, scope, shifter(keys, lambda: timeline.calendar))
    mask.add_keys(keys)
    mask.add_formula(request.formula)
    mask.add_effects(effects)
    weights = mask.add_weights(request.weights)
    if not request.singletons:
        if not effects:
            raise PanelError(
                "singletons=False needs fixed effects, and there are none."
            )
        mask.drop_singletons(effects)
    mask.finish_transforms()
    return mask, weights


def build_panel(request: Request, data: Any) -> Panel:
    """Build a panel in memory."""
    formula = request.formula
    source, others = _with_other_effects(Source(data), request.other_effects)
    keys, timeline = read_keys(source, request.entity, request.time, request.time_step)
    scope = Scope.capture(codes_of(formula), source)
    effects = resolve_effects(formula.effects + others, timeline)
    mask, weights = start(request, source, scope, keys, timeline, effects)
    dropped, rows = mask.dropped, mask.rows
    dropped.require_rows()
    coder = make_coder(formula, mask.shapes(formula), dropped.used)
    sample = Sample(
        mask.block(coder, formula.responses),
        normalised(weights, rows),
        {name: coded.key(rows) for name, coded in mask.keys.items()},
        source.index,
        rows,
    )
    warn_of_lookalikes(timeline.names["entity"], sample.keys["entity"].labels)
    dropped.report()
    recipe = Recipe(formula, coder, scope, mask.evaluator.memory, timeline, effects)
    return Panel(
        Shards(sample), coder.names, recipe, dropped, source, weights is not None
    )
