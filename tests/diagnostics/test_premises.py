"""What holds for one model is checked for the others, and claims match the fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import panelkit as pk

from ..dense import FORMULA, close, design, make_panel, ols, omega, values, words

INVESTMENT = "inv ~ value + capital"


def test_cd_after_mean_group_uses_each_groups_residuals(grunfeld):
    res = pk.fit(INVESTMENT, grunfeld, "mean_group")
    # plm 2.6.2: pcdtest(pmg(inv ~ value + capital, Grunfeld))
    close([pk.pesaran_cd(res).stat, res.pesaran_cd.stat], [5.340053] * 2, 1e-6)


def test_sur_by_entity_keeps_the_entities_weights(balanced):
    data = balanced.assign(w=values(balanced, "firm") ** 2.0)
    res = pk.fit(
        FORMULA, data, "sur", method="ols", common=["Intercept", "x", "z"], weights="w"
    )
    root = np.sqrt(data["w"].to_numpy())
    close(res.params[:3], ols(design(data) * root[:, None], data["y"] * root).coef)


def test_row_cov_is_weights_when_diagonal(panel):
    w = panel["w"] / panel["w"].mean()
    gls = pk.fit("y + v ~ x", panel, "multivariate", row_cov=np.diag(1 / w))
    close(
        gls.system_rsquared,
        pk.fit("y + v ~ x", panel, "multivariate", weights=w).system_rsquared,
    )


@pytest.mark.filterwarnings("ignore:The .* variance")
@pytest.mark.parametrize(
    ("effects", "model"), [("entity", "within"), ("twoway", "twoway")]
)
@pytest.mark.parametrize("keep", [1, 0.8])
def test_mundlak_without_an_intercept_has_the_within_slopes(effects, model, keep):
    data, right = make_panel(keep=keep), "x + z" + " + year" * (model == "within")
    res = pk.fit(f"y ~ 0 + {right}", data, "mundlak", effects=effects)
    within = pk.fit(f"y ~ {right}", data, model).params[1:]
    close(res.params[within.index], within, 1e-7)


def test_levels_rsquared_after_differencing_a_trend(balanced):
    res = pk.fit("y ~ 0 + x + year", balanced, "first_difference")
    errors = balanced["y"] - design(balanced, ["x", "year"])[:, 1:] @ res.params
    close(res.rsquared_overall, 1 - errors @ errors / (balanced["y"] @ balanced["y"]))


@pytest.mark.filterwarnings("ignore:The difference")
def test_hausman_leaves_out_what_has_no_between_variation():
    data = make_panel(100, 6).assign(age=lambda d: d["trait"] + values(d, "year"))
    fe = pk.fit("y ~ v + C(year)", data)
    for right in ("v + C(year)", "age + v + C(year)"):
        re = pk.fit("y ~ " + right, data, "random")
        gap, spread = fe.params - re.params, fe.std_errors**2 - re.std_errors**2
        test = pk.hausman(fe, re)
        close(test.stat, gap["v"] ** 2 / spread["v"])
        assert (
            test.df == pk.hausman(fe, re, robust=True).df == re.hausman(fe)[0].df == 1
        )


@pytest.mark.parametrize("effects", ["entity", "twoway"])
@pytest.mark.parametrize("method", ["swamy-arora", "amemiya", "nerlove", "ml"])
def test_the_likelihood_of_random_effects(panel, effects, method):
    res = pk.fit(FORMULA, panel, "random", effects=effects, method=method)
    normal = stats.multivariate_normal(
        design(panel) @ res.params, omega(panel, res.variance_components)
    )
    close(res.loglik, normal.logpdf(panel["y"]))
    best = pk.fit(FORMULA, panel, "random", effects=effects, method="ml")
    assert res.loglik <= best.loglik and res.aic >= best.aic


@pytest.mark.parametrize(
    "options",
    [{"cov_type": "kernel"}, {"cluster": "year"}, {"cluster": ["firm", "year"]}],
)
def test_errors_that_collapse_for_period_terms_are_flagged(options):
    data = make_panel(40, 25).assign(treat=lambda d: values(d, "firm") % 2)
    formula = "y ~ x + C(year, Treatment(2010)):treat | firm + year"
    with pytest.warns(pk.PanelWarning) as caught:
        res = pk.fit(formula, data, **options)
    assert any("far too small" in str(each.message) for each in caught)
    assert "far too small" in words(res) and "far" not in words(
        pk.fit(formula, data, cluster="firm")
    )


def test_rows_of_skipped_periods_are_counted(balanced):
    data = balanced.assign(x=balanced["x"].mask(values(balanced, "year") < 2002, 1))
    with pytest.warns(pk.PanelWarning, match=r"2 of 9 regressions \(24 rows\)"):
        res = pk.fit(FORMULA, data, "fama_macbeth")
    assert res.nobs == len(res.resids) == 84


def test_three_sets_of_effects_give_only_what_is_estimable(balanced):
    data = balanced.assign(half=values(balanced, "firm") > 6)
    res = pk.fit("y ~ x | firm + half + year", data)
    new = data.head(2).assign(half=[True, False])
    with pytest.warns(pk.PanelWarning, match="do not determine"):
        close(
            res.predict(data=new, effects=True),
            [np.nan, (data["y"] - res.resids).iloc[1]],
        )
    with pytest.raises(pk.PanelError, match="cannot be compared"):
        pk.fit("y ~ x | firm + year + half:year", data).regress_effects("~ trait")
    three = pk.fit("y ~ x | firm + year + g", data)
    dense = ols(
        np.column_stack(
            [
                data["x"],
                pd.get_dummies(values(data, "firm")),
                *(
                    pd.get_dummies(values(data, n), drop_first=True)
                    for n in ("year", "g")
                ),
            ]
        ),
        data["y"],
    )
    traits = data["trait"].groupby("firm").first()
    close(
        three.regress_effects("~ trait", True).params["trait"],
        np.polyfit(traits, dense.coef[1:13], 1)[0],
    )


def test_a_verdict_needs_its_premise(grunfeld):
    classical = words(pk.fit(INVESTMENT, grunfeld))
    assert "Assuming independent errors" in classical and "mean group" in classical
    for options in ({"cluster": "firm"}, {"model": "first_difference"}):
        text = words(pk.fit(INVESTMENT, grunfeld, **options))
        assert (
            "F(18, 170)" in text
            and "pk.diagnose" in text
            and "slopes differ" not in text
        )
    assert "no verdict" in pk.fit(INVESTMENT, grunfeld, "sur").poolability.conclusion()
    assert (
        "Assuming" in pk.fit(FORMULA, make_panel(2, 60), "sur").poolability.conclusion()
    )


def test_rsquared_labels_are_those_of_reghdfe(panel):
    res = pk.fit(FORMULA, panel, "twoway")
    whole = 1 - res.resid_ss / (panel["y"].var() * (len(panel) - 1))
    assert f" R-squared {whole:.4f}" in words(res)
    assert f"Within R-squared {res.rsquared:.4f}" in words(res)
    assert f"R-squared {whole:.3f} Within R-squared" in words(pk.compare([res]))
    assert "Between" not in words(res) + words(
        pk.fit(FORMULA, make_panel(), "first_difference")
    )


def test_cd_after_fama_macbeth_keeps_the_common_shocks(balanced):
    res = pk.fit(FORMULA, balanced, "fama_macbeth")
    errors = balanced["y"] - design(balanced) @ res.params
    pairs = errors.unstack("firm").corr().to_numpy()[np.triu_indices(12, 1)]
    with pytest.warns(pk.PanelWarning, match="coefficients over time"):
        close(pk.pesaran_cd(res).stat, 3 * pairs.sum() / np.sqrt(len(pairs)))
    assert "coefficients over time" in res.pesaran_cd.reason
