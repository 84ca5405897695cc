import pytest

import panelkit as pk
from panelkit import registry

from .dense import FORMULA, same_fit


@pytest.fixture(autouse=True)
def _restore(monkeypatch):
    monkeypatch.setattr(registry, "_MODELS", dict(registry._MODELS))


def test_within_and_twoway_choose_their_effects(panel):
    for model, more, effects in [
        ("within", "", ["Entity"]),
        ("within", " + TimeEffects", ["Time"]),
        ("twoway", " | g", ["Entity", "Time", "Other Effect (g)"]),
    ]:
        assert pk.fit(FORMULA + more, panel, model).included_effects == effects


def test_a_users_model(panel):
    @pk.register("mine")
    class Mine:
        @classmethod
        def from_formula(cls, formula, data, *, depth=1, **rest):
            model = cls()
            model.seen = (formula, depth, rest)
            return model

        def fit(self, *, speed=1):
            return (*self.seen, speed)

    assert pk.available_models()[-1] == "mine"
    found = pk.fit("f", panel, "mine", depth=2, speed=3, entity="e", colour=4)
    assert found == ("f", 2, {"entity": "e", "colour": 4}, 3)
    with pytest.raises(pk.PanelError, match="belongs to PooledOLS"):
        pk.register("pooled")(Mine)
    with pytest.raises(pk.PanelError, match="needs from_formula"):
        pk.register("other")(int)


def test_a_users_subclass(panel):
    @pk.register("careful")
    class Careful(pk.PooledOLS):
        def fit(self, *, by="firm", **options):
            return super().fit(cluster=by, **options)

    res = pk.fit(FORMULA, panel, "careful", weights="w", by="year")
    same_fit(res, pk.fit(FORMULA, panel, "pooled", weights="w", cluster="year"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "withn"}, "Did you mean 'within'"),
        ({"wieghts": "w"}, "Did you mean 'weights'"),
        ({"model": "pooled", "reweight": True}, "Unknown option 'reweight'"),
        ({"model": "random", "time_effects": True}, "effects='entity'"),
        ({"model": "twoway", "time_effects": False}, "absorbs both"),
    ],
)
def test_refusals(panel, options, message):
    with pytest.raises(pk.PanelError, match=message):
        pk.fit(FORMULA, panel, **options)
