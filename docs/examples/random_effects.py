"""Grunfeld's data with random effects, by every variance-component method."""

import warnings

import panelkit as pk

# Some methods put the time variance at zero. The tables show it, so skip the warning.
warnings.filterwarnings("ignore", "The year variance", pk.PanelWarning)

df = pk.datasets.load("grunfeld")
methods = {
    "Swamy-A.": "swamy-arora",
    "Wallace-H.": "wallace-hussain",
    "Amemiya": "amemiya",
    "Nerlove": "nerlove",
    "ML": "ml",
}
for effects, caption in [("entity", "One-way"), ("twoway", "Two-way")]:
    model = pk.RandomEffects.from_formula("inv ~ value + capital", df, effects=effects)
    fits = {name: model.fit(method=method) for name, method in methods.items()}
    deviations = {
        f"Std. dev., {part}": [
            fit.variance_components[part] ** 0.5 for fit in fits.values()
        ]
        for part in fits["ML"].variance_components.index
    }
    table = pk.compare(
        fits,
        stars=False,
        rows=deviations,
        stats=[],
        effects=False,
        covariance=False,
        poolability=False,
        caption=f"{caption} random effects",
    )
    print(table, end="\n\n")
