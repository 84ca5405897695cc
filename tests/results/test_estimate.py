"""Functions of coefficients, against gradients worked by hand."""

import pickle

import numpy as np
import pytest
from scipy import stats

import panelkit as pk

from ..dense import FORMULA, SINGLE, close, needs

pytestmark = pytest.mark.filterwarnings("ignore:.*(span a gap|regressions .)")

MODELS = [*SINGLE, "random_coefficients", "cce", "hausman_taylor", "blundell_bond"]
CASES = {
    "x + 2*z - 1": lambda x, z: (x + 2 * z - 1, [1, 2]),
    "x / (1 - z)": lambda x, z: (x / (1 - z), [1 / (1 - z), x / (1 - z) ** 2]),
    "-z**2 * x": lambda x, z: (-(z**2) * x, [-(z**2), -2 * z * x]),
    "100 * (exp(x) - 1)": lambda x, z: (100 * np.expm1(x), [100 * np.exp(x), 0]),
    "log(-z) + sqrt(x^2)": lambda x, z: (np.log(-z) + abs(x), [np.sign(x), 1 / z]),
    "2**x**2": lambda x, z: (2 ** (x * x), [2 ** (x * x) * np.log(4) * x, 0]),
}


@pytest.mark.parametrize("model", MODELS)
def test_the_delta_method(panel, model):
    res = pk.fit(FORMULA, panel, model, **needs(model))
    found = pickle.loads(pickle.dumps(res)).estimate(list(CASES), alpha=0.1)
    cov, df = res.cov.loc[["x", "z"], ["x", "z"]], min(res.df_terms["x"], 1e12)
    assert list(found) == list(res.tidy())
    for text, by_hand in CASES.items():
        value, gradient = by_hand(*res.params[["x", "z"]])
        se = np.sqrt(gradient @ cov.to_numpy() @ gradient)
        reach, p = stats.t.ppf(0.95, df) * se, 2 * stats.t.sf(abs(value) / se, df)
        expected = [value, se, value / se, p, value - reach, value + reach]
        close(found.loc[text], expected, 1e-7)


def test_under_cr2_a_combination_has_its_own_degrees_of_freedom(panel):
    options = {"cluster": "firm", "cov_type": "CR2"}
    found = pk.fit(FORMULA, panel, **options).estimate({"sum": "x + z"})
    refitted = pk.fit("y ~ x + I(z - x)", panel, **options)  # whose x is that sum
    close(found.loc["sum"], refitted.tidy().loc["x"], 1e-7)


def test_a_coefficient_is_preferred_to_a_function(panel):
    res = pk.fit("y ~ w + log(w) + z:x", panel)
    found = res.estimate(["log( w )", "exp(log(w))", "x:z"])["estimate"]
    b = res.params
    close(found, [b["log(w)"], np.exp(b["log(w)"]), b["z:x"]])


def test_systems(panel):
    equations = {"a": "y ~ x", "b": "v ~ x"}
    res = pk.fit(equations, panel, "sur")
    close(res.estimate("a_x - b_x")["tstat"] ** 2, res.wald_test("a_x = b_x").stat)
    tied = pk.fit(equations, panel, "sur", constraints="a_x = b_x").estimate(
        "a_x - b_x"
    )
    assert tied["std_error"].item() == 0
    assert np.isnan(tied["pvalue"].item())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "Unknown coefficient"),
        ("x / (z - z)", "divides by zero"),
        ("log(z)", "no finite value"),
        ("x = 1", "unexpected"),
        ("x +", "missing"),
        ("(" * 500 + "x", "too deeply"),
        (3, "takes text"),
    ],
)
def test_refusals(panel, text, message):
    with pytest.raises(pk.PanelError, match=message):
        pk.fit(FORMULA, panel).estimate(text)


@pytest.mark.parametrize(
    "name", ["estimate", "marginal_effects", "by_level", "joint_test"]
)
def test_separate_regressions_refuse_by_name(panel, name):
    with pytest.raises(pk.PanelError, match=name):
        getattr(pk.fit(FORMULA, panel, "unrestricted"), name)("x")
