"""Panel econometrics from formulas."""

from . import datasets, panel, plot, system
from .description import describe
from .diagnosis import diagnose
from .errors import PanelError, PanelWarning
from .models.between import BetweenOLS
from .models.first_difference import FirstDifferenceOLS
from .models.mean_group import FamaMacBeth, MeanGroup
from .models.multivariate import MultivariateOLS
from .models.mundlak import Mundlak
from .models.pooled import PooledOLS
from .models.random import RandomEffects
from .models.sur import SUR
from .models.unrestricted import UnrestrictedOLS
from .models.within import PanelOLS
from .registry import available_models, fit, register
from .specification import (
    breusch_pagan,
    hausman,
    honda,
    pesaran_cd,
    poolability,
    wooldridge_serial,
)
from .tables.comparison import compare

__version__ = "0.1.0"

__all__ = [
    "SUR",
    "BetweenOLS",
    "FamaMacBeth",
    "FirstDifferenceOLS",
    "MeanGroup",
    "MultivariateOLS",
    "Mundlak",
    "PanelError",
    "PanelOLS",
    "PanelWarning",
    "PooledOLS",
    "RandomEffects",
    "UnrestrictedOLS",
    "available_models",
    "breusch_pagan",
    "compare",
    "datasets",
    "describe",
    "diagnose",
    "fit",
    "hausman",
    "honda",
    "panel",
    "pesaran_cd",
    "plot",
    "poolability",
    "register",
    "system",
    "wooldridge_serial",
]
