"""Two spellings of one model agree in every statistic, for every registered model."""

import numpy as np
import pandas as pd
import pytest

import panelkit as pk

from .dense import KEYS, close, make_panel, needs

pytestmark = pytest.mark.filterwarnings("ignore::panelkit.PanelWarning")
every_model = pytest.mark.parametrize("model", pk.available_models())
seeds = pytest.mark.parametrize("seed", range(2))


def sample(model, seed):
    balanced = model == "sur" or seed
    data = make_panel(6 if model == "sur" else 25, 24, 1 if balanced else 0.9, seed)
    return data.reset_index().assign(one=1.0)


def statistics(res):
    """Every scalar and test that results and the test functions give."""
    found = {}
    calls = [pk.pesaran_cd, pk.wooldridge_serial, pk.honda, pk.poolability]
    getters = {n: lambda n=n: getattr(res, n) for n in dir(res) if n[0] != "_"}
    for name, get in (getters | {f: lambda f=f: f(res) for f in calls}).items():
        try:
            value = get()
        except pk.PanelError:
            continue
        if isinstance(value, pk.Poolability):
            value = pd.Series(
                [t.stat for t in (value.h_beta, value.h_alpha, value.h_gamma)]
            )
            found[name] = value.to_numpy()
        elif isinstance(value, pk.HypothesisTest):
            found[name] = [value.stat, value.pval]
        elif isinstance(value, float | int) or name in ("resids", "system_rsquared"):
            found[name] = value
    found["t"] = np.sort(np.abs(np.ravel(res.tstats)))
    return found


def agree(first, second, skip=()):
    ours, theirs = statistics(first), statistics(second)
    assert ours.keys() == theirs.keys()
    for name in ours.keys() - set(skip):
        np.testing.assert_allclose(
            ours[name], theirs[name], 1e-6, 1e-9, err_msg=str(name)
        )


def fit(formula, data, model, **options):
    return pk.fit(formula, data, model, **KEYS, **options, **needs(model))


@seeds
@every_model
def test_a_column_of_ones_is_an_intercept(model, seed):
    data = sample(model, seed)
    try:
        ones = fit("y ~ 0 + one + x + z", data, model)
    except pk.PanelError as error:  # differencing or sweeping leaves nothing of it
        assert "'one'" in str(error)
    else:
        agree(ones, fit("y ~ x + z", data, model))


@seeds
@every_model
def test_two_spellings(model, seed):
    data = sample(model, seed)
    made = data.assign(xz=data["x"] * data["z"])
    agree(fit("y ~ x*z", data, model), fit("y ~ I(z) + xz + x", made, model))


@seeds
@every_model
@pytest.mark.slow
def test_relabelling_levels(model, seed):
    data = sample(model, seed).assign(
        g=lambda d: np.where(
            d["v"] > d["v"].groupby(d["year"]).transform("median"), "a", "b"
        )
    )
    moved = data.assign(g=data["g"].map({"a": "q", "b": "p"}), year=data["year"] - 77)
    agree(
        fit("y ~ x + C(g, Treatment('a'))", data, model),
        fit("y ~ x + C(g, Treatment('q'))", moved, model),
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cluster": "firm"},
        {"cluster": "g"},
        {"cov_type": "clustered", "cluster_entity": True},
    ],
)
@pytest.mark.parametrize(
    ("effects", "extra"),
    [
        ("firm", "sector"),
        ("firm + year", "I(year // 4)"),
        ("firm + sector:year", "year"),
    ],
)
def test_a_redundant_effect_changes_nothing(effects, extra, options):
    data = sample("within", 0)
    more = fit(f"y ~ x + z | {effects} + {extra}", data, "within", **options)
    plain = fit(f"y ~ x + z | {effects}", data, "within", **options)
    close(more.cov, plain.cov)
    agree(more, plain)
