"""Panel econometrics from formulas."""

from . import datasets, panel, plot, system
from .description import describe
from .diagnosis import diagnose
from .diagnostics.poolability import Poolability
from .errors import PanelError, PanelWarning
from .inference.bootstrap import WildBootstrapTest
from .inference.hypothesis import HypothesisTest
from .models.between import BetweenOLS
from .models.common_factors import CommonCorrelatedEffects
from .models.dynamic import ArellanoBond, BlundellBond
from .models.first_difference import FirstDifferenceOLS
from .models.hausman_taylor import HausmanTaylor
from .models.mean_group import FamaMacBeth, MeanGroup
from .models.multivariate import MultivariateOLS
from .models.mundlak import Mundlak
from .models.pooled import PooledOLS
from .models.random import RandomEffects
from .models.random_coefficients import RandomCoefficients
from .models.sur import SUR
from .models.unrestricted import UnrestrictedOLS
from .models.within import PanelOLS
from .registry import available_models, fit, register
from .report.table import Table
from .results.average import (
    AverageResults,
    CommonFactorResults,
    RandomCoefficientsResults,
)
from .results.between import BetweenResults
from .results.differences import FirstDifferenceResults
from .results.dynamic import DynamicResults
from .results.equation import EquationResults
from .results.fixed import FixedEffectsResults
from .results.multivariate import MultivariateResults
from .results.random import HausmanTaylorResults, RandomEffectsResults
from .results.single import PanelResults
from .results.system import SystemResults
from .results.unrestricted import UnrestrictedResults
from .specification import (
    breusch_pagan,
    groupwise_heteroskedasticity,
    hausman,
    honda,
    pesaran_cd,
    pesaran_yamagata,
    poolability,
    wooldridge_serial,
)
from .tables.comparison import Comparison, compare
from .tables.description import Description
from .tables.diagnosis import Diagnosis

__version__ = "0.1.0"

__all__ = [
    "SUR",
    "ArellanoBond",
    "AverageResults",
    "BetweenOLS",
    "BetweenResults",
    "BlundellBond",
    "CommonCorrelatedEffects",
    "CommonFactorResults",
    "Comparison",
    "Description",
    "Diagnosis",
    "DynamicResults",
    "EquationResults",
    "FamaMacBeth",
    "FirstDifferenceOLS",
    "FirstDifferenceResults",
    "FixedEffectsResults",
    "HausmanTaylor",
    "HausmanTaylorResults",
    "HypothesisTest",
    "MeanGroup",
    "MultivariateOLS",
    "MultivariateResults",
    "Mundlak",
    "PanelError",
    "PanelOLS",
    "PanelResults",
    "PanelWarning",
    "Poolability",
    "PooledOLS",
    "RandomCoefficients",
    "RandomCoefficientsResults",
    "RandomEffects",
    "RandomEffectsResults",
    "SystemResults",
    "Table",
    "UnrestrictedOLS",
    "UnrestrictedResults",
    "WildBootstrapTest",
    "available_models",
    "breusch_pagan",
    "compare",
    "datasets",
    "describe",
    "diagnose",
    "fit",
    "groupwise_heteroskedasticity",
    "hausman",
    "honda",
    "panel",
    "pesaran_cd",
    "pesaran_yamagata",
    "plot",
    "poolability",
    "register",
    "system",
    "wooldridge_serial",
]
