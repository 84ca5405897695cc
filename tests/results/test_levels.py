"""`by_level` and `joint_test`, against least squares on dummies."""

import numpy as np
import pandas as pd
import pytest

import panelkit as pk

from ..dense import close, dummies, ols, values

YEARS = [year for year in range(2000, 2009) if year != 2003]
STUDY = "y ~ C(year, Treatment(2003)):treat | firm + year"


@pytest.fixture
def data(panel):
    return panel.assign(treat=1.0 * (panel["sector"] < 2))


def by_dummies(data, years):
    own = [data["treat"] * (values(data, "year") == year) for year in years]
    return ols(np.column_stack([*own, dummies(data, "firm", "year")]), data["y"])


@pytest.mark.parametrize("kind", [float, bool])
@pytest.mark.parametrize(
    "name", ["year", "treat:year", "treat:C(year,Treatment(2003))"]
)
def test_an_event_study(data, kind, name):
    res, full = pk.fit(STUDY, data.astype({"treat": kind})), by_dummies(data, YEARS)
    table = res.by_level(name)
    assert list(table.index) == list(range(2000, 2009))
    close(table.loc[YEARS, ["estimate", "std_error"]].T, [full.coef[:8], full.se[:8]])
    assert table.loc[2003, "estimate"] == 0
    assert table.loc[2003].iloc[1:].isna().all()
    test, short = res.joint_test(name, range(2000, 2004)), by_dummies(data, YEARS[3:])
    close(test.stat, (short.rss - full.rss) / 3 / (full.rss / full.df))
    assert (test.df, test.df_denom, res.joint_test(name).df) == (3, full.df, 8)


def test_a_base_that_the_fit_chose(data):
    with pytest.warns(pk.PanelWarning, match="base level"):
        res = pk.fit("y ~ C(year):treat | firm + year", data, drop_absorbed=True)
    close(
        res.by_level("year")["estimate"],
        [*by_dummies(data, range(2000, 2008)).coef[:8], 0],
    )


def test_a_level_without_data_is_not_a_reference(data):
    data = data.assign(treat=data["treat"] * (values(data, "year") != 2005))
    with pytest.warns(pk.PanelWarning):
        res = pk.fit("y ~ C(year):treat | year", data, drop_absorbed=True)
    assert res.by_level("year").loc[2005].isna().all()
    with pytest.raises(pk.PanelError, match="no estimate at 2005"):
        res.joint_test("year", [2004, 2005])


def test_declared_order_and_several_terms(panel):
    data = panel.assign(g=pd.Categorical(panel["g"], list("cab")))
    res = pk.fit("y ~ g + x + z", data, cluster="firm")
    assert list(res.by_level("g").index) == list("cab")
    close(res.joint_test(["g", "x"]).stat, res.f_test("g[T.a] = g[T.b] = x = 0").stat)
    system = pk.fit({"one": "y ~ g", "two": "v ~ x"}, data, "sur")
    close(system.by_level("one_g").iloc[1:, 0], system.params.iloc[1:3])


@pytest.mark.parametrize(
    ("formula", "name", "message"),
    [
        ("C(g) * x", "g", "Several terms"),
        ("x", "x", "no levels"),
        ("C(g, Sum)", "g", "contrasts"),
        ("C(g) * C(sector)", "C(g):C(sector)", "several coefficients"),
        ("g", "h", "Unknown term"),
    ],
)
def test_refusals(panel, formula, name, message):
    with pytest.raises(pk.PanelError, match=message):
        pk.fit(f"y ~ {formula}", panel, "pooled").by_level(name)


@pytest.mark.parametrize("levels", [["a"], ["d"], []])
def test_levels_that_cannot_be_tested(panel, levels):
    with pytest.raises(pk.PanelError, match="level"):
        pk.fit("y ~ g", panel).joint_test("g", levels)


def test_dates_can_be_named_as_text(panel):
    data = panel.assign(date=pd.to_datetime(values(panel, "year").astype(str)))
    dated = pk.fit("y ~ C(date)", data).joint_test("date", ["2001-01-01", "2002-01-01"])
    close(dated.stat, pk.fit("y ~ C(year)", data).joint_test("year", [2001, 2002]).stat)
