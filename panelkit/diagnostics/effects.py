"""Whether there are effects at all: Breusch and Pagan's test, and Honda's."""

from __future__ import annotations

import numpy as np

from ..algebra import Floats
from ..algebra.groups import Groups


def effect_score(resids: Floats, groups: Groups) -> float:
    """Honda's normal statistic for one dimension; NaN if every group has one row."""
    pairs = float(np.square(groups.counts.astype(float)).sum()) - len(resids)
    if not pairs:
        return np.nan
    ratio = np.square(groups.sums(resids[:, None])).sum() / (resids @ resids)
    return float(len(resids) * (ratio - 1) / np.sqrt(2 * pairs))
