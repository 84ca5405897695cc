"""Answers that would depend on which collinear column was left out."""

import numpy as np
import pandas as pd
import pytest

import panelkit as pk

from ..dense import close, needs, values

pytestmark = pytest.mark.filterwarnings("ignore:Left out")


@pytest.mark.parametrize("base", ["a", "c"])
@pytest.mark.parametrize("start", ["", "0 + "])
@pytest.mark.parametrize("effects", ["", " | year"])
def test_an_empty_cell_has_no_prediction(panel, base, start, effects):
    data = panel[(panel["g"] != "c") | (panel["sector"] != 3)]
    formula = f"y ~ {start}C(g, Treatment('{base}')) * C(sector){effects}"
    res = pk.fit(formula, data, "within" if effects else "pooled", drop_absorbed=True)
    new = pd.DataFrame({"g": ["c", "c"], "sector": [3, 2]})
    with pytest.warns(pk.PanelWarning, match="In 1 row the prediction depends on"):
        found = res.predict(data=new, interval="confidence")
    assert found.isna().sum(axis=1).tolist() == [4, 0]
    if not effects:  # a saturated model predicts the cell's mean
        close(found.iloc[1, 0], data.query("g == 'c' and sector == 2")["y"].mean())


@pytest.fixture
def aged(panel):
    return panel.assign(age=values(panel, "year") - 1980 - panel["sector"])


@pytest.mark.parametrize(
    "right", ["year + age | firm", "age + year | firm", "age + year | firm[z]"]
)
def test_age_cannot_move_apart_from_the_year(aged, right):
    res = pk.fit("y ~ x + " + right, aged, drop_absorbed=True)
    own = res.predict(data=aged, effects=True)["predictions"]
    close(own, aged["y"] - res.resids)
    with pytest.warns(pk.PanelWarning, match="could not be estimated"):
        found = res.predict(data=aged.assign(age=aged["age"] + 1), effects=True)
    assert found["predictions"].isna().all()


def test_intercepts_say_when_they_depend_on_it(aged):
    res = pk.fit("y ~ x + year + age", aged, drop_absorbed=True)
    with pytest.warns(pk.PanelWarning, match="intercepts are not identified"):
        res.intercepts()


def test_what_the_effects_absorb_or_a_reference_settles_stays_predictable(panel):
    data = panel.assign(treat=1.0 * (panel["sector"] < 2))
    formula = "y ~ trait + C(year, Treatment(2003)):treat | firm + year"
    res = pk.fit(formula, data, drop_absorbed=True)
    untreated = res.predict(data=data.assign(treat=0.0, trait=0.0), effects=True)
    effect = res.by_level("year")["estimate"][values(data, "year")].to_numpy()
    close(untreated, data["y"] - res.resids - effect * data["treat"])
    assert np.isfinite(res.predict(data=data.drop(columns="trait"))).all(axis=None)


@pytest.mark.parametrize("cell", [("b", 0), ("a", 1)])
@pytest.mark.parametrize("start", ["", "0 + "])
def test_an_empty_cell_at_a_base_level_has_none_either(panel, cell, start):
    data = panel[(panel["g"] != cell[0]) | (panel["sector"] != cell[1])]
    formula = f"y ~ {start}C(g, Treatment('a')):C(sector)"
    res = pk.fit(formula, data, "pooled", drop_absorbed=True)
    with pytest.warns(pk.PanelWarning, match="could not be estimated"):
        found = res.predict(data=pd.DataFrame([cell], columns=["g", "sector"]))
    assert found.isna().all(axis=None)


@pytest.mark.parametrize("model", ["arellano_bond", "blundell_bond"])
def test_a_dynamic_model_predicts_only_what_it_identifies(balanced, model):
    data = balanced.eval("both = x + z")
    res = pk.fit("y ~ x + z + both", data, model, drop_absorbed=True, **needs(model))
    close(res.predict(data=data), res.fitted_values)
    with pytest.warns(pk.PanelWarning, match="depends on 'both'"):
        assert res.predict(data=data.assign(both=9.0)).isna().all(axis=None)
