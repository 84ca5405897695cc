"""Whether groups share slopes, intercepts or both."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from ..errors import PanelError, probability
from ..estimation.decomposition import Decomposition
from ..inference.hypothesis import HypothesisTest, f_ratio, statistic_cells
from ..report.content import H_ALPHA, H_BETA, H_GAMMA, Content, Grid, plain
from ..report.table import Summarised
from ..sample.panel import Panel
from .nested_models import Ladder, Rung, climb, climb_given

HYPOTHESES = (H_BETA, H_ALPHA, H_GAMMA)
NULLS = (
    "equal slopes",
    "equal intercepts, given equal slopes",
    "equal slopes and intercepts",
)
_CLASSICAL = "These F-tests assume independent errors of equal variance."


@dataclass(frozen=True, repr=False)
class Poolability(Summarised):
    """The three tests of whether a panel's groups can be pooled.

    Attributes
    ----------
    h_beta : HypothesisTest
        Equal slopes, with the intercepts free.
    h_alpha : HypothesisTest
        Equal intercepts, given equal slopes.
    h_gamma : HypothesisTest
        Equal slopes and intercepts.
    """

    h_beta: HypothesisTest
    h_alpha: HypothesisTest
    h_gamma: HypothesisTest
    _group: str
    _heading: str
    _premise: str = _CLASSICAL
    _resid_ss: tuple[float, float, float] = (math.nan,) * 3

    @property
    def resid_ss(self) -> pd.Series:
        """Residual sums of squares of the unrestricted, within and pooled models."""
        index = ["unrestricted", "within", "pooled"]
        return pd.Series(self._resid_ss, index=index, name="resid_ss")

    def conclusion(self, alpha: float = 0.05) -> str:
        """Say in one sentence which model the tests support.

        Parameters
        ----------
        alpha : float
            The size of each test.
        """
        return plain(self._verdict(alpha))

    def _verdict(self, alpha: float) -> str:
        at = f"At the {100 * probability('alpha', alpha):g}% level"
        slopes, intercepts, both = (test.pval < alpha for test in self._tests)
        if slopes:
            return (
                f"{at} the slopes differ, so the tests support a separate regression "
                f"for each {self._group} (the unrestricted model)."
            )
        if self.h_alpha.reason:
            return "The tests cannot say which model these data support."
        opening = "equal slopes are not rejected"
        if self.h_beta.reason:
            opening = "equal slopes are assumed, untested,"
        if intercepts:
            return (
                f"{at} {opening} but the intercepts differ, so the tests support "
                f"{self._group} effects (the within or random-effects model)."
            )
        if both:
            return (
                f"{at} neither {H_BETA} nor {H_ALPHA} is rejected but the joint "
                f"{H_GAMMA} is, so the tests disagree and pooling is in doubt."
            )
        return (
            f"{at} {opening} and equal intercepts are not rejected, so the tests "
            "support the pooled model."
        )

    @property
    def _tests(self) -> tuple[HypothesisTest, ...]:
        return self.h_beta, self.h_alpha, self.h_gamma

    @property
    def _void(self) -> bool:
        return all(test.reason for test in self._tests)

    def _after(self, content: Content, alpha: float) -> Content:
        """Append the tests to a summary."""
        own = self._describe(alpha)
        return Content(
            content.title, content.grids + own.grids, content.notes + own.notes
        )

    def _describe(self, alpha: float = 0.05) -> Content:
        pairs = list(zip(HYPOTHESES, self._tests, strict=True))
        rows = tuple((f"{h}: {test.null}", *statistic_cells(test)) for h, test in pairs)
        grid = Grid(((self._heading, "Statistic", "p-value"),), (rows,), "ler")
        notes = [
            f"{', '.join(h for h, test in pairs if test.reason == reason)} cannot be "
            f"tested: {reason}."
            for reason in dict.fromkeys(test.reason for test in self._tests)
            if reason
        ]
        if not self._void:
            notes.append(f"{self._verdict(alpha)} {self._premise}")
        return Content("", (grid,), tuple(notes))


def unavailable(reason: str, group: str = "group") -> Poolability:
    """Say why none of the tests can be computed."""
    slopes, intercepts, both = (
        HypothesisTest(plain(h), null, reason=reason)
        for h, null in zip(HYPOTHESES, NULLS, strict=True)
    )
    return Poolability(slopes, intercepts, both, group, "Poolability")


def assess(
    panel: Panel, by: str, effects: Sequence[str], parts: Callable[[], Decomposition]
) -> Poolability:
    """Test a panel, keeping any effects other than those of ``by`` in every model."""
    group, given = panel.key_name(by), [key for key in effects if key != by]
    if len(given) > 1:
        return unavailable(
            f"the model has more than one set of effects besides {group}", group
        )
    if panel.levels(by) < 2:
        return unavailable(f"there is only one {group}", group)
    heading = f"Poolability across {group}"
    try:
        ladder = (
            climb_given(panel, by, given[0]) if given else climb(panel, by, parts())
        )
    except PanelError as error:  # a test must never break a summary
        return unavailable(str(error).rstrip("."), group)
    if given:
        heading += f", given {panel.key_name(given[0])} effects"
    top = ladder.unrestricted
    sums = (
        math.nan if isinstance(top, str) else top.resid_ss,
        ladder.within.resid_ss,
        ladder.pooled.resid_ss,
    )
    return Poolability(*_tests(panel, ladder, group), group, heading, _resid_ss=sums)


def _tests(
    panel: Panel, ladder: Ladder, group: str
) -> tuple[HypothesisTest, HypothesisTest, HypothesisTest]:
    top = ladder.unrestricted
    if not isinstance(top, str) and top.rank >= panel.nobs:
        top = (
            f"a separate regression for each {group} leaves no residual degrees of "
            "freedom"
        )

    def compare(which: int, small: Rung, large: Rung | str) -> HypothesisTest:
        name, null = plain(HYPOTHESES[which]), NULLS[which]
        if isinstance(large, str):
            return HypothesisTest(name, null, reason=large)
        resid_ss = large.resid_ss if large.resid_ss > panel.rounding_ss else 0.0
        df, df_denom = large.rank - small.rank, panel.nobs - large.rank
        return f_ratio(name, null, small.resid_ss, resid_ss, df, df_denom)

    return (
        compare(0, ladder.within, top),
        compare(1, ladder.pooled, ladder.within),
        compare(2, ladder.pooled, top),
    )
