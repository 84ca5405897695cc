"""What all single-equation models share: their arguments, and the end of a fit."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import pandas as pd

from ..compat.constructors import Categories, translate
from ..compat.models import ModelSpellings
from ..errors import PanelError, flag, listing, unknown
from ..estimation.regression import centred, panel_layout
from ..formula.parsing import Formula, display, parse
from ..frame.source import is_partitioned
from ..inference.fit import Fit
from ..inference.options import CovarianceSpec, read_options
from ..sample.build import Request, build_panel
from ..sample.clusters import names_columns
from ..sample.panel import Panel
from .finish import Problem, finish

SAMPLE = ("entity", "time", "weights", "time_step")
_COMMON = ("drop_absorbed", "check_rank", "progress")
_EFFECT_OPTIONS = ("entity_effects", "time_effects", "other_effects", "effects")


def keywords(function: Any) -> tuple[str, ...]:
    """Name the options that a function takes by keyword only."""
    parameters = inspect.signature(function).parameters.values()
    return tuple(each.name for each in parameters if each.kind is each.KEYWORD_ONLY)


class Model(ModelSpellings):
    """A single-equation panel model. Make one with `from_formula`.

    Parameters
    ----------
    dependent : Series or DataFrame
        The response, with an (entity, time) index.
    exog : Series or DataFrame
        The regressors. No intercept is added: include a column of ones.
    **options
        As in `from_formula`.
    """

    _partitions: ClassVar[bool] = False  # whether it can run on Dask
    _instead: ClassVar[str] = (
        "Use PanelOLS for fixed effects, or write dummies, as in 'y ~ x + C(year)'."
    )
    _categories: Categories = {}  # noqa: RUF012 - replaced, never changed
    _drop = _weighted = False
    _build: Callable[[], Panel] | None = None  # set for a Dask frame

    def __init__(self, dependent: Any, exog: Any = None, **options: Any) -> None:
        if not isinstance(getattr(dependent, "index", None), pd.Index):
            raise PanelError(
                "dependent must be a Series or a DataFrame with an (entity, time) "
                f"index. For a formula, use {type(self).__name__}.from_formula."
            )
        formula, frame, self._categories = translate(dependent, exog)
        self._setup(formula, frame, options)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        entity: Hashable | None = None,
        time: Hashable | None = None,
        weights: Any = None,
        time_step: Any = None,
        **options: Any,
    ) -> Self:
        """Make a model from a formula and a long frame.

        Parameters
        ----------
        formula : str
            In patsy's language. It has an intercept unless it says ``0 +``. It is
            evaluated as Python, so it must not come from an untrusted source.
        data : DataFrame
            From pandas, Polars or Dask, or an Arrow table. It is never changed.
        entity, time : str, optional
            Columns or index levels. By default a two-level index is (entity, time).
            ``entity`` alone serves models that need no time.
        weights : str or array, optional
            Analytic weights. A zero drops its row.
        time_step : number or str, optional
            The length of a period, for lags and differences: a number, a pandas
            frequency, or ``"observed"`` for consecutive observed periods. By default it
            is inferred.
        **options
            The model's own, which its class lists, and these. ``drop_absorbed=True``
            leaves out absorbed or collinear regressors, which are otherwise refused.
            ``progress`` turns Dask's progress bars on or off.

        Returns
        -------
        Model
        """
        model = cls.__new__(cls)
        sample = dict(zip(SAMPLE, (entity, time, weights, time_step), strict=True))
        model._setup(parse(formula), data, sample | options)
        return model

    @classmethod
    def _on(cls, panel: Panel, **options: Any) -> Self:
        """Make a model on a panel that is already built."""
        model = cls.__new__(cls)
        model._configure(Request(panel.recipe.formula), **options)
        model._panel = model._prepare(panel)
        return model

    @classmethod
    def _options(cls) -> tuple[str, ...]:
        return (*SAMPLE, *_COMMON, *keywords(cls._configure))

    def _configure(self, request: Request) -> Request:
        """Take the model's own options, which a subclass adds as keywords."""
        return request

    def _prepare(self, panel: Panel) -> Panel:
        """Check or extend the panel once it is built."""
        return panel

    def _setup(self, formula: Formula, data: Any, options: dict[str, Any]) -> None:
        request = self._read(formula, options)
        self._drop = flag("drop_absorbed", options.get("drop_absorbed", False))
        self._weighted = request.weights is not None
        # The rank check costs nothing, so it runs whatever linearmodels' option says.
        flag("check_rank", options.get("check_rank", True))
        progress = options.get("progress")
        progress = None if progress is None else flag("progress", progress)
        if is_partitioned(data) and hasattr(data, "columns"):
            from ..distributed.panel import plan_partitioned

            self._require_partitions()
            self._build = plan_partitioned(request, data, progress)
        elif progress:
            raise PanelError("progress=True applies to Dask frames only.")
        else:
            self._panel = self._prepare(build_panel(request, data))

    def _read(self, formula: Formula, options: dict[str, Any]) -> Request:
        """Check the options against the model, and gather those that set the sample."""
        known, model = self._options(), type(self).__name__
        for name in options.keys() - known:
            if name in _EFFECT_OPTIONS:
                raise PanelError(f"{model} has no option {name}=. {self._instead}")
            raise unknown("option", name, known)
        if formula.effects and "other_effects" not in known:
            written = listing(":".join(map(display, term)) for term in formula.effects)
            raise PanelError(f"{model} cannot absorb {written}. {self._instead}")
        sample = {name: options[name] for name in options.keys() & SAMPLE}
        own = {name: options[name] for name in options.keys() - {*SAMPLE, *_COMMON}}
        request = self._configure(Request(formula, **sample), **own)
        absorbs = request.formula.effects or request.other_effects is not None
        if not (formula.terms or formula.intercept or absorbs):
            raise PanelError("The model has nothing to estimate. Add a regressor.")
        return request

    def _require_partitions(self) -> None:
        if not self._partitions:
            raise PanelError(
                f"{type(self).__name__} needs its rows in memory. A Dask frame can be "
                "fitted by PooledOLS, PanelOLS, BetweenOLS and one-way RandomEffects."
            )

    @cached_property
    def _panel(self) -> Panel:
        """A Dask frame is first read here, once `fit` has checked its options."""
        assert self._build is not None
        return self._prepare(self._build())

    def _begin(
        self,
        options: Mapping[str, Any],
        refused: Mapping[str, str] | None = None,
        debiased: bool = True,
    ) -> tuple[CovarianceSpec, Panel, dict[str, str]]:
        """Read the covariance options, and attach any clusters to the panel."""
        spec = read_options(options, keywords(self.fit), debiased)
        spec.refuse(type(self).__name__, refused or {})
        if self._build is not None and not all(map(names_columns, spec.clusters)):
            raise PanelError("With a Dask frame, give clusters as column names.")
        if spec.kind in ("kernel", "autocorrelated"):
            self._panel.require("time", f"cov_type={spec.kind!r}")
        return spec, *self._panel.clustered(spec.clusters)

    def _as_fitted(self, fit: Fit) -> Self:
        """The model that results refer to, whose names match their coefficients."""
        if fit.shown.all():
            return self
        twin = copy.copy(self)
        twin._estimated = fit.names
        return twin

    def _pooled(
        self,
        panel: Panel,
        spec: CovarianceSpec,
        clusters: dict[str, str],
        title: str,
        flat: str = "",
    ) -> Fit:
        """Fit least squares to the model's panel, or to one derived from it."""
        centre = panel.centre
        rows = panel.shards.map(lambda sample: centred(sample, centre))
        problem = Problem(panel, rows, panel_layout(panel), centre, flat=flat)
        return finish(problem, spec, clusters, title, self._drop)
