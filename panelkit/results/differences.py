"""Results of first differences."""

from __future__ import annotations

from ..report.content import R2
from .profile import Measures
from .single import PanelResults


class FirstDifferenceResults(PanelResults):
    """Results of `FirstDifferenceOLS`. Its residuals are those of the changes."""

    _treatment = "Differenced"

    @property
    def _assumes_iid(self) -> bool:
        return False  # it takes the errors' changes to be independent, not the errors

    def _measures(self) -> Measures:
        return {
            "rsquared": {f"{R2} of changes": "rsquared"},
            "rsquared_adj": {f"Adjusted {R2} of changes": "rsquared_adj"},
        }
