"""The import path that linearmodels' panel scripts use."""

from .models.between import BetweenOLS
from .models.first_difference import FirstDifferenceOLS
from .models.mean_group import FamaMacBeth
from .models.pooled import PooledOLS
from .models.random import RandomEffects
from .models.within import PanelOLS
from .results.comparison import compare

__all__ = [
    "BetweenOLS",
    "FamaMacBeth",
    "FirstDifferenceOLS",
    "PanelOLS",
    "PooledOLS",
    "RandomEffects",
    "compare",
]
