"""The constraints on a system's coefficients."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..algebra.restrictions import Restrictions
from ..errors import PanelError, unknown
from ..formula.coefficients import Identity, names_of
from ..formula.lookup import Lookup
from ..sample.systems import System
from .restrictions import essential, read_restrictions


def system_restrictions(
    system: System, earlier: Restrictions | None, constraints: Any, common: Any
) -> Restrictions | None:
    """Gather the rules of a fit, less those that others imply."""
    coefficients = system.coefficients
    parts = [] if earlier is None else [earlier]
    if constraints is not None:
        parts.append(read_restrictions(constraints, None, Lookup(coefficients)))
    if common is not None:
        terms = common if isinstance(common, list | tuple) else [common]
        parts += [_common(system, term) for term in terms]
    rules = essential(sum(parts[1:], parts[0])) if parts else None
    if rules is not None and len(rules.matrix) == len(coefficients):
        raise PanelError(
            "The constraints fix every coefficient, so there is nothing to estimate."
        )
    return rules if rules is not None and len(rules.matrix) else None


def _common(system: System, term: Any) -> Restrictions:
    """Tie a coefficient, or all those of one term, across the equations."""
    found: list[dict[Identity, int]] = []
    start = 0
    for equation in system.equations:
        own = equation.panel.coefficients
        places = Lookup(own).term(str(term))
        if not places:
            where = f"term of equation {equation.label!r} in common=:"
            raise unknown(where, term, names_of(own))
        found.append({own[j].identity: start + j for j in places})
        if found[-1].keys() != found[0].keys():
            raise PanelError(
                f"common={term!r} has different columns in different equations."
            )
        start += len(own)
    grid = np.array([[each[identity] for identity in found[0]] for each in found])
    matrix = np.zeros((grid[1:].size, start))
    matrix[np.arange(len(matrix)), grid[1:].ravel()] = 1
    matrix[np.arange(len(matrix)), np.tile(grid[0], len(grid) - 1)] = -1
    return Restrictions(
        matrix, np.zeros(len(matrix)), (f"common {term}",) * len(matrix)
    )
