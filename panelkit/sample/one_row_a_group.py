"""A frame with one row a group, for regressing fixed effects on traits."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import PanelError, listing
from ..formula.parsing import Formula, parse, quote
from ..formula.scope import Scope
from ..formula.syntax import columns_in
from ..frame.labels import code
from .panel import Panel


def traits(
    panel: Panel, key: str, response: pd.Series, text: str, clusters: Any
) -> tuple[Formula, pd.DataFrame]:
    """Collapse the columns of a right-hand side, and give it a response."""
    formula, source = parse(text), panel.source
    if formula.responses:
        raise PanelError("The intercepts are the response, so give only '~ z1 + z2'.")
    scope = Scope.capture(formula.factors, source)
    names = [name for factor in formula.factors for name in columns_in(factor, scope)]
    named = clusters if isinstance(clusters, list | tuple) else [clusters]
    names += [name for name in named if isinstance(name, str)]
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
    return replace(formula, responses=(quote(label),)), frame
