import numpy as np
import pytest

import panelkit as pk

from ..dense import FORMULA, close, design, make_panel, ols

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("Agg")
pyplot = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def _close():
    yield
    pyplot.close("all")


def test_coefficients(panel):
    fits = {"_FE": pk.fit(FORMULA, panel), "$a$": pk.fit("y ~ z", panel, "random")}
    ax = pyplot.subplots()[1]
    assert pk.plot.coefficients(fits, alpha=0.1, rename={"x": "Ex"}, ax=ax) is ax
    close(ax.lines[0].get_xdata(), fits["_FE"].params[1:])
    close(
        [line[:, 0] for line in ax.collections[0].get_segments()],
        fits["_FE"].conf_int(0.9)[1:],
    )
    assert [label.get_text() for label in ax.get_yticklabels()] == ["Ex", "z"]


def test_effects(panel):
    res = pk.fit(FORMULA, panel, "twoway")
    close(
        pk.plot.effects(res, "year").lines[0].get_xdata(), np.sort(res.effects["time"])
    )
    with pytest.raises(pk.PanelError, match="fixed or random"):
        pk.plot.effects(pk.fit(FORMULA, panel, "pooled"))


@pytest.mark.parametrize("model", ["within", "unrestricted"])
def test_slopes(panel, model):
    ax = pk.plot.slopes(pk.fit(FORMULA, panel, model), "z")
    own = [ols(design(part), part["y"]).coef[2] for _, part in panel.groupby("firm")]
    close(ax.lines[0].get_xdata(), np.sort(own))
    close(ax.lines[1].get_xdata()[0], pk.fit(FORMULA, panel).params["z"])


def test_coverage(panel):
    for given in (panel, pk.fit(FORMULA, panel)):
        image = pk.plot.coverage(given).images[0].get_array()
        close(image.sum(axis=0), panel.groupby("year").size())


def test_coverage_shows_a_period_that_all_lack(balanced):
    image = pk.plot.coverage(balanced.query("year != 2003")).images[0].get_array()
    close(image.sum(axis=0), [12, 12, 12, 0, 12, 12, 12, 12, 12])


def test_ten_thousand_entities_get_few_labels():
    res = pk.fit(FORMULA, make_panel(10_000, 8, keep=0.8), "twoway")
    for plot in (pk.plot.effects, pk.plot.slopes, pk.plot.coverage):
        assert len(plot(res).get_yticklabels()) < 15
