"""The import path that linearmodels' panel scripts use."""

from .model import (
    BetweenOLS,
    FamaMacBeth,
    FirstDifferenceOLS,
    PanelOLS,
    PooledOLS,
    RandomEffects,
)
from .results import compare

__all__ = [
    "BetweenOLS",
    "FamaMacBeth",
    "FirstDifferenceOLS",
    "PanelOLS",
    "PooledOLS",
    "RandomEffects",
    "compare",
]
