"""The four multivariate tests, with the usual F approximations."""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy  # loads scipy.special on first use

from ..algebra import Floats


def multivariate_tests(
    roots: Floats, responses: int, rules: int, freedom: int
) -> pd.DataFrame:
    """Test from the eigenvalues of the hypothesis matrix over the error matrix."""
    p, q = responses, rules
    s, wide = min(p, q), max(p, q)
    power = np.sqrt((p**2 * q**2 - 4) / (p**2 + q**2 - 5)) if p**2 + q**2 > 5 else 1.0
    log_wilks, pillai = -np.log1p(roots).sum(), (roots / (1 + roots)).sum()
    rao = (freedom - (p - q + 1) / 2) * power - p * q / 2 + 1
    # Each F is a ratio of explained to unexplained, times df_denom / df.
    rows = {
        "wilks": (np.exp(log_wilks), np.expm1(-log_wilks / power), p * q, rao),
        "pillai": (pillai, pillai / (s - pillai), p * q, s * (freedom - p + s)),
        "hotelling": (roots.sum(), roots.sum() / s, p * q, s * (freedom - p - 1) + 2),
        "roy": (roots.max(), roots.max(), wide, freedom - wide + q),
    }
    table = pd.DataFrame(rows, index=["value", "stat", "df", "df_denom"], dtype=float).T
    table["stat"] *= (table["df_denom"] / table["df"]).where(table["df_denom"] > 0)
    return table.assign(
        pval=scipy.special.fdtrc(table["df"], table["df_denom"], table["stat"])
    )
