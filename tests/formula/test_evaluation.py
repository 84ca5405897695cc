"""Formula code means what it means in pandas. Expected: patsy, or pandas beforehand."""

import logging
import math

import numpy as np
import pandas as pd
import patsy
import pytest

import panelkit as pk

from ..dense import KEYS, close, make_panel, ols, same_fit

NUMBERS = ["x", "z", "w", "sector", "firm.map(size)", "code(year)", "Q(name)"]
WRAPPERS = [
    *["I({} * {})", "I({} + 2 * {})", "np.maximum({}, {})", "I({} // 2 - {} % 3)"],
    *["center({}).abs()", "center({})", "scale({}, ddof=1)", "I(-{})"],
    *["np.where({} > 1, {}, 0)", "pd.Series({}).map(abs)", "np.sin({})"],
]
LABELS = ["g", "C(sector)", "patsy.builtins.C(g, Sum)", "I((x > 2) ^ (z > 0))"]
LABELS += ["bs(v, **spline)", "tercile(v)", "C(text(firm))", "g.str.upper()"]


class Terciles:
    def memorize_chunk(self, x):
        self.edges = [-np.inf, *x.quantile([1 / 3, 2 / 3]), np.inf]

    def memorize_finish(self):
        pass

    def transform(self, x):
        return pd.cut(x, self.edges, labels=[3, 2, 1])


tercile, name, spline = patsy.stateful_transform(Terciles), "v", {"df": 4}
size = pd.Series(np.arange(1.0, 13) ** 0.5, range(1, 13))


def code(values):
    return values.astype(str).str[-1].astype(int)


def text(values):
    return values.astype(str).str.zfill(2).str[0]


def number(rng, depth):
    if not depth:
        return rng.choice(NUMBERS)
    template = rng.choice(WRAPPERS[:4] + WRAPPERS[7:9] if depth == 1 else WRAPPERS)
    inner = [number(rng, depth - 1) for _ in range(2)]
    return template.format(*(f"(x * 0 + {each})" for each in inner))


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.slow
def test_random_formulas_equal_patsy_in_fit_and_prediction(seed):
    rng = np.random.default_rng(seed)
    data = make_panel(12, 12, seed=seed).reset_index().astype({"g": object})
    a, b = number(rng, 2), number(rng, int(rng.integers(2)))
    right = f"{a} + {b} {rng.choice(list('+:*/'))} {rng.choice(LABELS)}"
    matrix = patsy.dmatrix(right, data, return_type="dataframe")
    dense = ols(matrix, data["y"])
    if len(data) - dense.df < matrix.shape[1]:
        with pytest.raises(pk.PanelError, match="Cannot estimate"):
            pk.fit("y ~ " + right, data, "pooled", **KEYS)
        return
    res = pk.fit("y ~ " + right, data, "pooled", **KEYS)
    assert list(res.params.index) == list(matrix.columns)
    close(res.params, dense.coef, 1e-6, 1e-8)
    new = data.sample(12, random_state=seed).reset_index(drop=True)  # as long as `size`
    expected = patsy.build_design_matrices([matrix.design_info], new)[0] @ dense.coef
    close(res.predict(data=new), expected, 1e-6, 1e-8)


@pytest.fixture
def flat():
    return make_panel().reset_index()


def fit(formula, data):
    return pk.fit(formula, data, "pooled", **KEYS)


@pytest.mark.filterwarnings("ignore:Dropped")
@pytest.mark.parametrize(
    ("term", "made"),
    [
        ("I(np.log(z) > 0)", lambda d: (d.z > 1).where(d.z > 0)),
        ("np.where(np.sqrt(z) > 1, 1, 0)", lambda d: (d.z > 1).where(d.z > 0)),
        ("np.log(z).between(0, 9)", lambda d: (d.z > 1).where(d.z > 0)),
        ("np.where(z > 0, np.log(z), 0)", lambda d: np.log(d.z.where(d.z > 0, 1))),
        ("np.log(z).fillna(0)", lambda d: np.log(d.z.where(d.z > 0, 1))),
        (
            "I(lag(year) / lag(year).max())",
            lambda d: (d.year - 1).where(d.year > 2000) / 2007,
        ),
        ("np.where(lag(z > 0), 1, 0)", lambda d: (d.z > 0).groupby(d.firm).shift()),
        ("code(k.fillna(7))", lambda d: d.k.fillna(7) % 10),
        ("I(k.astype(str) == '11')", lambda d: (d.k == 11).where(d.k.notna())),
        ("np.where(k > 10, 1, 0)", lambda d: (d.k > 10).where(d.k.notna())),
        ("np.square(big)", lambda d: d.big.astype(float) ** 2),
        ("I(big * big / 7)", lambda d: d.big.astype(float) ** 2 / 7),
        ("I((sector + 1)**-1)", lambda d: 1 / (d.sector + 1)),
        ("I(single > 0.1)", lambda d: d.sector > 1),
        ("x.groupby(firm).cumsum()", lambda d: d.x.groupby(d.firm).cumsum()),
    ],
)
def test_departures_and_edges(flat, term, made):
    data = flat.assign(
        k=(flat["sector"] + 10).astype("Int64").mask(flat.index < 3),
        big=(flat["w"] * 1e10).astype("int64"),
        single=(flat["sector"] / 10).astype("float32"),
    )
    same_fit(
        fit("y ~ " + term, data), fit("y ~ u", data.assign(u=made(data).astype(float)))
    )


def test_the_callers_log(flat):
    for log, base in [(np.log10, 10), (math.log, np.e), (logging.getLogger(), np.e)]:  # noqa: B007
        found = pk.fit("y ~ log(w)", flat, "pooled").params.iloc[1]
        close(found, fit("y ~ np.log(w)", flat).params.iloc[1] * np.log(base))


def test_knots_as_many_as_the_new_rows(flat):
    knots = np.array([1.5, 2, 2.5])  # noqa: F841
    res = pk.fit("y ~ bs(x, None, knots)", flat, "pooled")
    close(res.predict(data=flat[:3]), res.fitted_values[:3])


@pytest.mark.parametrize(
    "right",
    [
        f"({' + '.join(f'I(x + {j})' for j in range(30))})**30",
        "bs(x, df=50000)",
        "cr(x, 50000)",
        "te(cr(x, df=40), cr(z, df=40))",
    ],
)
def test_absurd_expansions_are_refused(flat, right):
    with pytest.raises(pk.PanelError, match=r"too many terms|at most"):
        fit("y ~ " + right, flat)


@pytest.mark.parametrize(
    "term",
    [
        "np.where(adopt.isna(), 0, year >= adopt)",
        "I(adopt.notna() & (year >= adopt))",
        "np.where(z > 0, np.log(z) > -1, 0)",
        "np.where(z <= 0, 2, np.where(v > 0, np.log(z * v) > -1, 3))",
        "tenth.between(0.1, 0.2)",
        "tenth.eq(0.1)",
        "I(~((z > 0) * (v > 0)))",
        "I(~((z > 0) * (v > 0) + (x > 3)))",
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_guards_and_logic_mean_what_they_do_in_patsy(panel, term):
    data = panel.reset_index()
    data["adopt"] = (2002.0 + data["sector"]).where(data["sector"] < 3)
    data["tenth"] = (data["sector"] / 10).astype("float32")
    y, x = patsy.dmatrices("y ~ " + term, data)
    res = pk.fit("y ~ " + term, data, "pooled")
    assert res.nobs == len(data)
    close(res.params, np.linalg.lstsq(x, y, rcond=None)[0])


def test_the_choice_that_is_taken_must_be_defined(panel):
    with pytest.warns(pk.PanelWarning, match="Dropped"):
        res = pk.fit("y ~ np.where(v > 0, np.log(z) > -1, 0)", panel, "pooled")
    assert res.nobs == ((panel["v"] <= 0) | (panel["z"] > 0)).sum()


def test_a_spline_of_a_degree_that_would_crash_is_refused(panel):
    with pytest.raises(pk.PanelError, match="degree of 19 at most"):
        pk.fit("y ~ bs(x, df=25, degree=25)", panel)


def test_filling_one_variable_does_not_excuse_another(panel):
    data = panel.assign(x=panel["x"].where(panel["v"] > 0))
    with pytest.warns(pk.PanelWarning, match="Dropped"):
        res = pk.fit("y ~ I(x.fillna(0) + (np.log(z) > 0))", data, "pooled")
    assert res.nobs == (data["z"] > 0).sum()


@pytest.mark.parametrize("term", ["I({} > 0)", "np.where({} > 0, 1, 0)"])
def test_what_a_fill_leaves_missing_is_not_false(panel, term):
    data = panel.assign(
        z=panel["z"].where(panel["x"] > 2), v=panel["v"].where(panel["w"] > 1.5)
    )
    data["filled"] = data["z"].fillna(data["v"])
    with pytest.warns(pk.PanelWarning, match="Dropped"):
        found, expected = (
            pk.fit("y ~ " + term.format(each), data)
            for each in ("z.fillna(v)", "filled")
        )
    assert found.nobs == data["filled"].count()
    close(found.params, expected.params)
