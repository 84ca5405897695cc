"""Frames without panel keys. Expected: the same fit with them."""

import pytest

import panelkit as pk

from ..dense import close, needs, same_fit, words


@pytest.mark.parametrize(
    "effects", ["firm", "C(firm) + year", "g:sector + year", "firm[year]"]
)
def test_the_first_effect_is_the_entity(panel, effects):
    flat, formula = panel.reset_index(), f"y ~ x + z | {effects}"
    res, keyed = (
        pk.fit(formula, flat, cluster="firm"),
        pk.fit(formula, panel, cluster="firm"),
    )
    same_fit(res, keyed)
    close(res.predict(data=flat, effects=True), keyed.predict(data=panel, effects=True))
    assert "entity" in res.effects and "H_alpha" in words(res)


def test_pooled_is_a_plain_regression(panel):
    res = pk.fit("y ~ x", panel.reset_index(), "pooled", cluster="firm")
    same_fit(res, pk.fit("y ~ x", panel, "pooled", cluster="firm"))
    assert "Entities" not in words(res) + words(pk.compare([res], stats="nobs"))
    assert "no entity key" in res.poolability.h_beta.reason
    for call in (lambda: res.rsquared_within, lambda: pk.pesaran_cd(res)):
        with pytest.raises(pk.PanelError, match=r"needs an? \w+ key"):
            call()


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x", {"model": model, **needs(model)})
        for model in sorted(set(pk.available_models()) - {"pooled", "multivariate"})
    ]
    + [("y ~ lag(x) | firm", {}), ("y ~ x | firm", {"cov_type": "kernel"})],
)
def test_what_needs_a_key_says_so(panel, formula, options):
    with pytest.raises(pk.PanelError, match=r"needs an? \w+ key"):
        pk.fit(formula, panel.reset_index(), **options)
