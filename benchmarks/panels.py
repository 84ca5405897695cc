"""Seeded data for the benchmarks."""

import numpy as np
import pandas as pd


def regressors(count=5):
    return " + ".join(f"x{j}" for j in range(count))


def with_variables(entity, time, rng, count=5):
    own = rng.normal(size=entity.max() + 1)[entity]
    x = {f"x{j}": rng.normal(size=len(entity)) + 0.3 * own for j in range(count)}
    y = sum(x.values()) + own + np.sin(time) + rng.normal(size=len(entity))
    return pd.DataFrame({"id": entity, "t": time, "y": y, **x})


def panel(entities=62_500, periods=20, keep=0.8, count=5, seed=0):
    rng = np.random.default_rng(seed)
    cells = np.flatnonzero(rng.random(entities * periods) < keep)
    return with_variables(*np.divmod(cells, periods), rng, count)


def uneven(rows=1_000_000):
    """Entities of 2 to 5,000 rows, most of them short."""
    rng = np.random.default_rng(0)
    sizes = np.minimum(2 / rng.random(rows), 5000).astype(int)
    sizes = sizes[sizes.cumsum() <= rows]
    entity = np.repeat(np.arange(len(sizes)), sizes)
    return with_variables(
        entity, np.arange(len(entity)) - (sizes.cumsum() - sizes)[entity], rng
    )


def workers(reach, people=100_000, years=10, firms=5000, seed=0):
    """Each year one worker in ten moves up to `reach` firms along a ring."""
    rng = np.random.default_rng([seed, 1])
    moves = rng.integers(1, reach + 1, (people, years)) * rng.choice(
        [-1, 1], (people, years)
    )
    moves *= rng.random((people, years)) < 0.1
    moves[:, 0] = rng.integers(firms, size=people)
    data = panel(people, years, keep=1, seed=seed).assign(
        firm=moves.cumsum(axis=1).ravel() % firms
    )
    return data.assign(y=data["y"] + np.sin(data["firm"]))


def system(equations=100, rows=2000):
    """Each equation has an intercept and four regressors of its own."""
    rng = np.random.default_rng(0)
    shock, columns, formulas = rng.normal(size=rows), {}, {}
    for m in range(equations):
        x = {f"x{m}_{j}": rng.normal(size=rows) for j in range(4)}
        columns |= {**x, f"y{m}": sum(x.values()) + shock + rng.normal(size=rows)}
        formulas[f"e{m}"] = f"y{m} ~ 1 + " + " + ".join(x)
    return formulas, pd.DataFrame(columns)


def dynamic(entities=20_000, periods=10):
    """The response follows its own lag, and starts near its steady state."""
    rng = np.random.default_rng(0)
    own, y = rng.normal(size=entities), np.zeros((periods + 20, entities))
    x = rng.normal(size=y.shape)
    for t in range(1, len(y)):
        y[t] = 0.5 * y[t - 1] + x[t] + own + rng.normal(size=entities)
    entity, time = np.divmod(np.arange(entities * periods), periods)
    return pd.DataFrame(
        {"id": entity, "t": time + 1, "y": y[20:].T.ravel(), "x": x[20:].T.ravel()}
    )
