"""Whether the errors of a system's equations are uncorrelated."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..algebra import Floats
from ..algebra.systems import SingularError, inverse_root
from ..inference.hypothesis import HypothesisTest
from .system_poolability import PERIODS_EACH

_NULL = "the equations' errors are uncorrelated"


def diagonal_test(products: Floats, rows: int, by_likelihood: bool) -> HypothesisTest:
    """Test that residuals with these cross-products are uncorrelated."""
    test = HypothesisTest(
        "Likelihood-ratio test" if by_likelihood else "Breusch-Pagan test", _NULL
    )
    size, lengths = len(products), np.sqrt(np.abs(products.diagonal()))
    if size < 2 or not lengths.all():
        return replace(
            test,
            reason="there is only one equation"
            if size < 2
            else "an equation fits exactly",
        )
    correlation = products / lengths / lengths[:, None]
    stat = np.square(np.tril(correlation, -1)).sum()
    if by_likelihood:
        try:
            stat = 2 * np.log(inverse_root(correlation).diagonal()).sum()
        except SingularError:
            return replace(test, reason="the residual covariance is singular")
    if by_likelihood and rows < PERIODS_EACH * size:
        note = (
            f"Caution: with {rows:,} rows for {size:,} equations this test rejects far "
            "too often. Use breusch_pagan()."
        )
        test = replace(test, note=note)
    return replace(test, stat=float(rows * stat), df=size * (size - 1) // 2)
