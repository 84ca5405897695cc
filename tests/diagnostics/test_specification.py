"""Specification tests against direct calculations, and their premises."""

import itertools

import numpy as np
import pandas as pd
import pytest

import panelkit as pk

from ..dense import (
    FORMULA,
    close,
    design,
    dummies,
    make_panel,
    ols,
    omega,
    power,
    projector,
    values,
    words,
)


def pairwise_cd(resids):
    wide, terms = resids.unstack(0), []
    for a, b in itertools.combinations(wide.to_numpy().T, 2):
        shared = ~np.isnan(a + b)
        if shared.sum() > 1:
            terms.append(
                np.sqrt(shared.sum()) * np.corrcoef(a[shared], b[shared])[0, 1]
            )
    return np.sum(terms) / np.sqrt(len(terms))


@pytest.mark.parametrize("kind", ["holes", "attrition"])
@pytest.mark.slow
def test_pesaran_cd(kind):
    data = make_panel(270, 6, keep=0.5 if kind == "holes" else 1)
    if kind == "attrition":
        data = data[values(data, "year") - 2000 <= values(data, "firm") % 4 * 2]
    res = pk.fit(FORMULA, data.sample(frac=1, random_state=0), "pooled")
    close(pk.pesaran_cd(res).stat, pairwise_cd(res.resids))


def test_pesaran_cd_warns_of_time_effects(panel):
    with pytest.warns(pk.PanelWarning, match="biased downward"):
        pk.pesaran_cd(pk.fit(FORMULA, panel, "twoway"))
    with pytest.warns(pk.PanelWarning, match="biased downward"):
        pk.pesaran_cd(pk.fit(FORMULA + " + C(year)", panel, weights="w"))
    assert (
        "biased"
        in pk.diagnose(FORMULA + " + C(year)", panel).tests["cross_sectional"].reason
    )


@pytest.mark.parametrize("more", [[], ["trait"]])
def test_robust_hausman_is_the_auxiliary_regression(panel, more):
    fe = pk.fit(FORMULA, panel)
    re = pk.fit(" + ".join([FORMULA, *more]), panel[::-1], "random")
    root = power(omega(panel, re.variance_components), -0.5)
    firms = dummies(panel, "firm")
    x = design(panel, ["x", "z", *more])
    both = np.column_stack([root @ x, (x - projector(firms) @ x)[:, 1:3]])
    fit = ols(both, root @ panel["y"])
    sums = firms.T @ (both * fit.resids[:, None]) @ fit.bread[:, -2:]
    test = pk.hausman(fe, re, robust=True)
    close(test.stat, fit.coef[-2:] @ np.linalg.solve(sums.T @ sums, fit.coef[-2:]))
    assert test.df == 2


def test_hausman_warns_when_not_positive_definite():
    data = pk.datasets.load("gasoline")
    formula = "lgaspcar ~ lincomep + lrpmg + lcarpcap"
    with pytest.warns(pk.PanelWarning, match="robust=True"):
        pk.hausman(pk.fit(formula, data), pk.fit(formula, data, "random"))


def test_hausman_checks_its_premises(panel):
    fe, re = pk.fit(FORMULA, panel), pk.fit(FORMULA, panel, "random")
    for first, second, message in [
        (re, fe, "fixed-effects fit, then"),
        (pk.fit(FORMULA, panel[1:]), re, "same sample"),
        (pk.fit("v ~ x + z", panel), re, "same sample"),
        (pk.fit(FORMULA, panel, "twoway"), re, "same effects"),
        (fe, pk.fit(FORMULA, panel, "mundlak"), "Mundlak"),
        (pk.fit("y ~ x", panel), re, "only one has 'z'"),
        (pk.fit(FORMULA, panel, cluster="firm"), re, "unadjusted"),
    ]:
        with pytest.raises(pk.PanelError, match=message):
            pk.hausman(first, second)


def test_effect_tests_use_pooled_residuals(panel):
    e, firms = ols(design(panel), panel["y"]).resids, dummies(panel, "firm")
    pairs = np.square(firms.sum(axis=0)).sum() - len(e)
    z = len(e) * (np.square(firms.T @ e).sum() / (e @ e) - 1) / np.sqrt(2 * pairs)
    for model in ("pooled", "within", "random"):
        res = pk.fit(FORMULA, panel, model)
        close([pk.honda(res).stat, pk.breusch_pagan(res).stat], [z, z**2])
    for options in ({"model": "between"}, {"model": "twoway"}, {"weights": "w"}):
        with pytest.raises(pk.PanelError):
            pk.breusch_pagan(pk.fit(FORMULA, panel, **options))


@pytest.mark.parametrize("model", ["within", "twoway"])
def test_wooldridge_respects_gaps_and_time_effects(panel, model):
    grid = pd.MultiIndex.from_product(panel.index.levels)
    changes = panel[["y", "x", "z"]].reindex(grid).groupby(level=0).diff().dropna()
    x = np.column_stack(
        [changes[["x", "z"]], dummies(changes, *["year"] * (model == "twoway"))]
    )
    e = pd.Series(ols(x, changes["y"]).resids, changes.index).reindex(grid)
    pairs = pd.DataFrame({"e": e, "lag": e.groupby(level=0).shift()}).dropna()
    fit = ols(pairs[["lag"]], pairs["e"])
    sums = (pairs["lag"] * fit.resids).groupby(level=0).sum() * fit.bread[0, 0]
    test = pk.wooldridge_serial(pk.fit(FORMULA, panel, model))
    close(
        test.stat,
        (fit.coef[0] + 0.5) ** 2 / (sums @ sums) * (len(sums) - 1) / len(sums),
    )
    assert test.df_denom == len(sums) - 1


def test_diagnose(panel):
    table = pk.diagnose(
        FORMULA + " + trait", panel, alpha=1e-40
    )  # finds no time effects
    fe, re = pk.fit(FORMULA, panel), pk.fit(FORMULA + " + trait", panel, "random")
    close(table.tests["hausman"].stat, pk.hausman(fe, re, robust="CR3").stat)
    close(table.tests["serial"].stat, pk.wooldridge_serial(fe).stat)
    close(table.tests["cross_sectional"].stat, pairwise_cd(fe.resids))
    one, two = (
        ols(np.column_stack([design(panel), dummies(panel, *k)]), panel["y"])
        for k in (["firm"], ["firm", "year"])
    )
    close(
        table.tests["time_effects"].stat, (one.rss - two.rss) / 8 / (two.rss / two.df)
    )


def test_diagnose_says_what_it_cannot_test():
    table = pk.diagnose(FORMULA, make_panel(20, 2).reset_index(), entity="firm")
    assert [name for name, test in table.tests.items() if not test.reason] == [
        "h_alpha",
        "entity_effects",
        "hausman",
    ]
    assert "needs a time key" in words(table)
