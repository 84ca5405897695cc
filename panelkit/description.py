"""The public function that describes a panel."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from .tables.description import Description, describe_panel


def describe(
    data: Any,
    *,
    entity: Hashable | None = None,
    time: Hashable | None = None,
    time_step: Any = None,
) -> Description:
    """Describe a panel's shape and gaps, and each variable's spread.

    Parameters
    ----------
    data : DataFrame
        A long panel, in memory.
    entity, time, time_step : optional
        As in `PanelOLS.from_formula`.

    Returns
    -------
    Description
        A gap is a period missing between an entity's first and last. The between spread
        is that of the entities' means, and the within spread that of deviations from
        them, as in Stata's xtsum.
    """
    return describe_panel(data, entity, time, time_step)
