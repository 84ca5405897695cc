"""Wooldridge's test of serial correlation."""

from __future__ import annotations

import numpy as np

from ..algebra import Floats, Ints


def serial_statistic(resids: Floats, before: Ints, entity: Ints) -> tuple[float, int]:
    """Wooldridge's F that differenced residuals have a slope of -1/2 on their lag."""
    rows = np.flatnonzero(before >= 0)
    now, lagged = resids[rows], resids[before[rows]]
    clusters = len(np.unique(entity[rows]))
    if clusters < 2 or not lagged.any():
        return np.nan, clusters
    slope = lagged @ now / (lagged @ lagged)
    sums = np.bincount(entity[rows], lagged * (now - slope * lagged))
    variance = clusters / (clusters - 1) * (sums @ sums) / (lagged @ lagged) ** 2
    return float((slope + 0.5) ** 2 / variance) if variance else np.nan, clusters
