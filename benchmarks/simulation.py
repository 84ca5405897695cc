"""How often each test rejects a true null, and how often clustered intervals cover.

python benchmarks/simulation.py [replications]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import panelkit as pk

FORMULA = "y ~ x + z"
SHAPES = [(10, 20), (50, 10), (200, 5)]


def draw(rng, entities, periods, effect=0.0, persistence=0.0):
    """Regressors have an entity part. Errors are normal, with AR(1) if asked."""

    def series():
        values = rng.normal(size=(entities, periods))
        for t in range(1, periods):
            values[:, t] = (
                persistence * values[:, t - 1]
                + (1 - persistence**2) ** 0.5 * values[:, t]
            )
        return values

    x, z = (series() + rng.normal(size=(entities, 1)) for _ in range(2))
    y = x - z + effect * rng.normal(size=(entities, 1)) + series()
    index = pd.MultiIndex.from_product(
        [range(entities), range(periods)], names=["id", "t"]
    )
    return pd.DataFrame({"y": y.ravel(), "x": x.ravel(), "z": z.ravel()}, index)


def replicate(rng, shape):
    pooled = pk.fit(FORMULA, draw(rng, *shape), "pooled")
    data = draw(rng, *shape, effect=1)
    fe, re = pk.fit(FORMULA, data), pk.fit(FORMULA, data, "random")
    tests = {
        "H_beta": pooled.poolability.h_beta,
        "H_alpha": pooled.poolability.h_alpha,
        "H_gamma": pooled.poolability.h_gamma,
        "Breusch-Pagan": pk.breusch_pagan(pooled),
        "Honda": pk.honda(pooled),
        "Hausman": pk.hausman(fe, re),
        "Hausman, robust": pk.hausman(fe, re, robust=True),
        "Pesaran CD": pk.pesaran_cd(fe),
        "Wooldridge": pk.wooldridge_serial(fe),
    }
    row = {f"Rejects: {name}": test.pval < 0.05 for name, test in tests.items()}
    model = pk.PanelOLS.from_formula(FORMULA + " | id", draw(rng, *shape, 1, 0.7))
    for name, options in {
        "clustered, Stata": {"cluster": "id"},
        "clustered, linearmodels": {"cluster": "id", "convention": "linearmodels"},
        "unadjusted": {},
    }.items():
        lower, upper = model.fit(**options).conf_int().loc["x"]
        row[f"Covers: {name}"] = lower < 1 < upper
    return row


def main():
    warnings.simplefilter("ignore", pk.PanelWarning)
    replications = int(sys.argv[1]) if sys.argv[1:] else 10_000
    rng = np.random.default_rng(0)
    rates = {
        f"N={n}, T={t}": pd.DataFrame(
            replicate(rng, (n, t)) for _ in range(replications)
        ).mean()
        for n, t in SHAPES
    }
    print((100 * pd.DataFrame(rates)).round(1).to_string())


if __name__ == "__main__":
    main()
