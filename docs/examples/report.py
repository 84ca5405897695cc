"""From a data set to a finished table and figure, written to the current folder.

It needs matplotlib.
"""

import panelkit as pk

df = pk.datasets.load("gasoline")
formula = "lgaspcar ~ lincomep + lrpmg + lcarpcap"
fits = {
    "Pooled": pk.fit(formula, df, model="pooled", cluster="country"),
    "Random": pk.fit(formula, df, model="random", cluster="country"),
    "Within": pk.fit(formula, df, model="within", cluster="country"),
    "Two-way": pk.fit(formula, df, model="twoway", cluster="country"),
}
names = {
    "lincomep": "Log income",
    "lrpmg": "Log price",
    "lcarpcap": "Log cars per head",
}

table = pk.compare(
    fits,
    rename={
        **names,
        "lgaspcar": "log gasoline per car",
        "country": "Country",
        "year": "Year",
    },
    notes="Data: Baltagi and Griffin (1983), 18 countries, 1960-1978.",
    caption="Demand for gasoline",
    label="tab:gasoline",
)
print(table)
table.save("gasoline.tex")
table.save("gasoline.html")

ax = pk.plot.coefficients(fits, rename=names)
ax.figure.savefig("gasoline.png", dpi=130)
