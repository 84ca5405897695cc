"""A regression for each group of a panel."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..algebra.batched import GroupFits, regress_groups
from ..sample.panel import Panel
from .regression import Layout, panel_layout


@dataclass(frozen=True, eq=False)
class GroupRegressions:
    """A regression for each group of a panel."""

    panel: Panel
    by: str
    layout: Layout
    fits: GroupFits
    solution: Floats  # on [1 | X], a row a group

    @classmethod
    def of(cls, panel: Panel, by: str) -> GroupRegressions:
        """Fit them all."""
        sample, layout = panel.shards.only(), panel_layout(panel)
        block, names = sample.block, layout.reported
        if layout.loadings is not None:  # the constant takes that regressor's place
            block = block.copy(order="F")
            block[:, layout.redundant] = 0
            names[:, 1 + layout.redundant] = 0
        groups = sample.keys[by].groups
        return cls(
            panel,
            by,
            layout,
            *regress_groups(block, groups, sample.weights, names, layout.has_constant),
        )

    @property
    def labels(self) -> pd.Index:
        """Of the groups."""
        return self.panel.shards.only().keys[self.by].labels

    @property
    def freedom(self) -> Any:
        """Each group's residual degrees of freedom."""
        return self.panel.shards.only().keys[self.by].groups.counts - self.fits.rank

    @property
    def coef(self) -> Floats:
        """NaN where a group cannot identify a coefficient."""
        return np.where(self.fits.identified, self.fits.coef, np.nan)

    def frame(self, values: Floats) -> pd.DataFrame:
        """Label a group-by-term table."""
        return pd.DataFrame(np.array(values), self.labels.copy(), self.layout.names)
