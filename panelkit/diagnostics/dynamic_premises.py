"""Where the past of the response undoes what a model assumes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import compress

import numpy as np

from ..errors import listing
from ..formula.coefficients import ENDOGENOUS, Coefficient
from ..formula.parsing import term_name
from ..formula.syntax import columns_in, looks_back, split_lag
from ..inference.fit import Fit
from ..sample.dynamic import DynamicSample, Lags
from ..sample.panel import Panel

_SHORT = 30  # periods, below which the bias of a lagged response is worth a note
_REMEDY = "List the valid ones in instruments=."


def lags_response(panel: Panel, coefficients: Iterable[Coefficient]) -> bool:
    """Whether a column that is taken as exogenous looks back at the response."""
    own = set(
        map(str, columns_in(panel.recipe.formula.responses[0], panel.recipe.scope))
    )
    parts = (p for c in coefficients if c.role != ENDOGENOUS for p in c.parts)
    return any(own <= set(part.variables) and looks_back(part.code) for part in parts)


def nickell_notes(fit: Fit) -> list[str]:
    """Say so if entity effects bias the coefficient of a lagged response."""
    panel = fit.panel
    if "entity" not in fit.effects or not lags_response(panel, fit.layout.columns):
        return []
    if (periods := panel.nobs / panel.levels("entity")) >= _SHORT:
        return []
    return [
        f"Caution: with entity effects and about {periods:.0f} periods, a lag of the "
        "response makes these estimates biased (Nickell's bias). See pk.ArellanoBond "
        "and pk.BlundellBond."
    ]


def _from_response(panel: Panel, lags: Lags) -> int | None:
    """The first lag of the response that a gmm term takes, if it is the response."""
    inner, depth = split_lag(lags.term[0])
    same = len(lags.term) == 1 and (inner, 0) == split_lag(
        panel.recipe.formula.responses[0]
    )
    return lags.first + depth if same else None


def first_response_lag(sample: DynamicSample) -> int | None:
    """The earliest lag of the response itself among the GMM instruments."""
    firsts = (_from_response(sample.panel, lags) for lags, _ in sample.lagged)
    return min((each for each in firsts if each is not None), default=None)


def invalid_instruments(sample: DynamicSample, by_default: bool) -> Iterator[str]:
    """Say which of a dynamic model's instruments cannot be what the user meant."""
    panel = sample.panel
    if (first := first_response_lag(sample)) is not None and first < 2:
        yield (
            f"Lag {first} of the response is part of the differenced error, so it "
            "is not a valid instrument. Start at lag 2, which is xtabond2's gmm(L.y)."
        )
    if not by_default:
        return
    ordinary = list(compress(panel.columns, sample.ordinary))
    if lags_response(panel, ordinary):
        yield (
            "A regressor that looks back at the response, in another spelling, is "
            f"taken as an ordinary instrument. {_REMEDY}"
        )
    elif made := _ready_made_lags(sample):
        yield (
            f"{listing(made)} is a lag of the response, but is taken as an ordinary "
            "instrument. Write it with lag(...) in the formula."
        )
    terms = dict.fromkeys(lags for lags, _ in sample.lagged)
    for lags in (each for each in terms if _from_response(panel, each) is None):
        read = {str(c) for f in lags.term for c in columns_in(f, panel.recipe.scope)}
        alike = [
            c.name
            for c in ordinary
            if read and read <= {v for p in c.parts for v in p.variables}
        ]
        if alike:
            yield (
                f"{listing(alike)} has the variables of the gmm term "
                f"{term_name(lags.term)} in another spelling, but is taken as an "
                f"ordinary instrument. {_REMEDY}"
            )


def _ready_made_lags(sample: DynamicSample) -> list[str]:
    """Name the ordinary instruments that equal the response some periods before."""

    def equal(j: int, back: int, entities: slice) -> bool:
        usable, values = sample.usable[:, entities], sample.values[:, :, entities]
        both = usable[back:] & usable[:-back]
        own, earlier = values[j, back:][both], values[-1, :-back][both]
        return bool(both.any() and np.allclose(own, earlier, 1e-6, 0))

    return [
        sample.panel.terms[j]
        for j in map(int, np.flatnonzero(sample.ordinary))
        # A few entities rule out nearly every column.
        if any(equal(j, k, slice(200)) and equal(j, k, slice(None)) for k in (1, 2, 3))
    ]
