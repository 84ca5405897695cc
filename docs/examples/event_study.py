"""From a data set to an event-study figure and its pre-trend test. Needs matplotlib."""

import panelkit as pk

df = pk.datasets.load("produc").reset_index()
oil = ["LOUISIANA", "NEW_MEXICO", "NORTH_DAKOTA", "OKLAHOMA", "TEXAS", "WYOMING"]
df["oil"] = df["state"].isin(oil)
df["since"] = df["year"] - 1974  # the first full year of high oil prices

formula = "log(emp) ~ C(since, Treatment(-1)):oil | state + year"
res = pk.fit(formula, df, entity="state", time="year", cluster="state", cov_type="CR2")
print(res.joint_test("since", levels=[-4, -3, -2]))

labels = {"since": "Years since 1974", "log(emp)": "Log employment"}
ax = pk.plot.event_study(res, "since", labels=labels)
ax.figure.savefig("event_study.png", dpi=150)
