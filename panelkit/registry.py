"""Models by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from .errors import PanelError, unknown
from .formula.parsing import parse
from .inference.options import OPTIONS
from .models.base import SAMPLE, Model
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

Class = TypeVar("Class", bound=type)


def _as_given(formula: Any, options: dict[str, Any]) -> dict[str, Any]:
    return options


def _within(formula: Any, options: dict[str, Any]) -> dict[str, Any]:
    named = parse(formula).effects or options.get("time_effects")
    return options if named else {"entity_effects": True, **options}


def _twoway(formula: Any, options: dict[str, Any]) -> dict[str, Any]:
    both = {"entity_effects": True, "time_effects": True}
    if not all(options.get(name, True) for name in both):
        raise PanelError(
            "model='twoway' absorbs both effects. For one, use model='within'."
        )
    return both | options


@dataclass(frozen=True)
class _Entry:
    model: Any
    complete: Callable[[Any, dict[str, Any]], dict[str, Any]] = _as_given


_MODELS = {
    "pooled": _Entry(PooledOLS),
    "within": _Entry(PanelOLS, _within),
    "twoway": _Entry(PanelOLS, _twoway),
    "between": _Entry(BetweenOLS),
    "random": _Entry(RandomEffects),
    "sur": _Entry(SUR),
    "multivariate": _Entry(MultivariateOLS),
    "unrestricted": _Entry(UnrestrictedOLS),
    "mean_group": _Entry(MeanGroup),
    "fama_macbeth": _Entry(FamaMacBeth),
    "first_difference": _Entry(FirstDifferenceOLS),
    "mundlak": _Entry(Mundlak),
}
_BUILT_IN = {entry.model for entry in _MODELS.values()}


def available_models() -> list[str]:
    """List the names that `fit` accepts.

    Returns
    -------
    list of str
    """
    return list(_MODELS)


def register(name: str) -> Callable[[Class], Class]:
    """Add a model class to those that `fit` accepts.

    Parameters
    ----------
    name : str
        It must not belong to another class.

    Returns
    -------
    decorator
        For a class with a ``from_formula(formula, data, ...)`` class method, whose
        result has a ``fit`` method.
    """
    if not isinstance(name, str) or not name:
        raise PanelError("Give the model a name, as in @pk.register('mine').")

    def add(model: Class) -> Class:
        if not all(
            callable(getattr(model, method, None)) for method in ("from_formula", "fit")
        ):
            raise PanelError(
                f"To be registered, {model!r} needs from_formula and fit methods."
            )
        # A notebook cell that is run again defines the same class anew.
        if name in _MODELS and repr(_MODELS[name].model) != repr(model):
            raise PanelError(
                f"The name {name!r} belongs to {_MODELS[name].model.__name__}. Choose "
                "another."
            )
        _MODELS[name] = _Entry(model, _MODELS.get(name, _Entry(model)).complete)
        return model

    return add


def _accepts(function: Any) -> tuple[set[str], bool]:
    """The names that a function takes, and whether it takes any others."""
    parameters = inspect.signature(function).parameters.values()
    named = {
        p.name
        for p in parameters
        if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)
    }
    return named - {"self", "formula", "data"}, any(
        p.kind is p.VAR_KEYWORD for p in parameters
    )


def _divide(
    model: Any, options: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Share options between ``from_formula`` and ``fit``."""
    making, open_making = _accepts(model.from_formula)
    fitting, open_fitting = _accepts(model.fit)
    if issubclass(model, Model):
        making |= set(model._options())
    elif open_making:
        making |= set(SAMPLE) - fitting
    if model in _BUILT_IN:  # they know their options, and explain misplaced effects
        making |= {name for name in options if name.endswith("effects")} - {*OPTIONS}
        fitting, open_making, open_fitting = fitting | {*OPTIONS}, False, False
    first, second = {}, {}
    for name, value in options.items():
        if name not in making and (name in fitting or open_fitting):
            second[name] = value
        elif name in making or open_making:
            first[name] = value
        else:
            raise unknown("option", name, sorted(making | fitting))
    return first, second


def fit(formula: Any, data: Any, model: str = "within", **options: Any) -> Any:
    """Fit a model by name.

    Parameters
    ----------
    formula : str
        Such as ``"inv ~ value + capital"``; for ``"sur"``, a dict of them too.
    data : DataFrame
        A long panel.
    model : str
        One of `available_models`. ``"within"`` absorbs entity effects unless the
        formula names its own, and ``"twoway"`` absorbs entity and time effects.
    **options
        Each goes to the model's ``from_formula`` or to its ``fit``.

    Returns
    -------
    results
        Of the model's own kind.

    Examples
    --------
    >>> df = pk.datasets.load("grunfeld")
    >>> res = pk.fit("inv ~ value + capital", df, model="twoway", cluster="firm")
    >>> print(res.params["value"].round(4))
    0.1177
    """
    if not isinstance(model, str) or model not in _MODELS:
        raise unknown("model", model, _MODELS)
    entry = _MODELS[model]
    making, fitting = _divide(entry.model, entry.complete(formula, options))
    return entry.model.from_formula(formula, data, **making).fit(**fitting)
