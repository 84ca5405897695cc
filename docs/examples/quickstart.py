"""Fit Grunfeld's investment data with six solvers, and print their summaries."""

import panelkit as pk

df = pk.datasets.load("grunfeld")
for model in ["pooled", "within", "twoway", "between", "random", "sur"]:
    results = pk.fit("inv ~ value + capital", df, model=model)
    print(results.summary(), end="\n\n")
