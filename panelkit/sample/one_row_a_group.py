"""A panel with one row a group, for regressing fixed effects on traits."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import PanelError, listing
from ..formula.parsing import parse
from ..formula.quoting import quote
from ..formula.scope import Scope
from ..formula.syntax import columns_in
from ..frame.labels import code
from .build import Request, build_panel
from .clusters import cluster_columns
from .panel import Panel


def traits_panel(
    panel: Panel, key: str, response: pd.Series, text: str, clusters: list[Any]
) -> Panel:
    """Collapse the columns of a right-hand side, and give it a response."""
    formula, source = parse(text), panel.source
    if formula.effects:
        raise PanelError("The second stage absorbs no effects. Write them as C(...).")
    if formula.responses:
        raise PanelError("The intercepts are the response, so give only '~ z1 + z2'.")
    scope = Scope.capture(formula.factors, source)
    names = [name for factor in formula.factors for name in columns_in(factor, scope)]
    named = [n for c in clusters for n in (c if isinstance(c, list | tuple) else [c])]
    names += [c for n in named if type(n) is str for c in cluster_columns(source, n)]
    sample = panel.shards.only()
    group, columns = sample.keys[key], {}
    for name in dict.fromkeys(names):
        column = source.column(name)
        column = column if sample.rows is None else column.take(sample.rows)
        values = code(str(name), column).codes
        rows = np.flatnonzero(values >= 0)
        codes = group.groups.codes[rows]
        example = group.groups.one_each(np.arange(len(column)))
        example[codes] = rows  # a row that has the trait, where the group has any
        if (varies := values[example][codes] != values[rows]).any():
            raise PanelError(
                f"{name!r} varies within {group.name} "
                f"{listing(group.labels[np.unique(codes[varies])], 3)}, so it is not a "
                "trait. Put it in the first stage, or use its mean."
            )
        columns[name] = column.take(example).array
    label = f"{group.name} intercept"
    index = pd.Index(group.labels.tolist(), name=group.name, tupleize_cols=False)
    frame = pd.DataFrame({**columns, label: response.to_numpy()}, index)
    request = Request(replace(formula, responses=(quote(label),)), group.name)
    return build_panel(request, frame).clustered(clusters)
