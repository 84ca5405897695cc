"""The models, where linearmodels keeps them."""

from ..models.between import BetweenOLS
from ..models.first_difference import FirstDifferenceOLS
from ..models.mean_group import FamaMacBeth
from ..models.pooled import PooledOLS
from ..models.random import RandomEffects
from ..models.within import PanelOLS

__all__ = [
    "BetweenOLS",
    "FamaMacBeth",
    "FirstDifferenceOLS",
    "PanelOLS",
    "PooledOLS",
    "RandomEffects",
]
