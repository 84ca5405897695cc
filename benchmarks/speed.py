"""Time panelkit beside its peers, from DataFrame and formula to standard errors.

    python benchmarks/speed.py [part of a row's name ...]

Each figure is the best of several runs after a warm-up. A peer's answers are checked
against ours before its time counts.
"""

import gc
import subprocess
import sys
import time
import tracemalloc
import warnings
from functools import cache

import linearmodels
import numpy as np
import panels
import pyfixest

import panelkit as pk

KEYS = {"entity": "id", "time": "t"}
X = panels.regressors()
# Both sides leave out the count of parameters, which costs no time. With two effects,
# pyfixest 0.60's count changes with Python's hash seed, so it cannot be checked.
NO_COUNT = pyfixest.ssc(k_adj=False)
OUR_NO_COUNT = {"debiased": False, "auto_df": False, "count_effects": False}
standard = cache(panels.panel)


def best(work, budget=3.0):
    """Return the shortest time and the answer."""
    answer, times = work(), []
    while len(times) < 2 or (sum(times) < budget and len(times) < 200):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times), answer


def ours(formula, data, summary=False, **options):
    def work():
        res = pk.fit(formula, data, **KEYS, **options)
        if summary:
            res.summary.as_text()
        return res.params, res.std_errors

    return work


def fixest(formula, data, **options):
    def work():
        res = pyfixest.feols(
            formula, data, vcov={"CRV1": "id"}, fixef_rm="none", ssc=NO_COUNT, **options
        )
        return res.coef(), res.se()

    return work


def by_linearmodels(model, formula, data, **options):
    def work():
        indexed = data.set_index(["id", "t"]) if "id" in data else data
        res = model.from_formula(formula, indexed).fit(**options)
        return res.params, res.std_errors

    return work


def against(peer, own, theirs):
    (mine, answer), (other, expected) = best(own), best(theirs)
    for found, wanted in zip(answer, expected, strict=True):
        np.testing.assert_allclose(found[wanted.index], wanted, rtol=1e-6, atol=1e-8)
    return mine, peer, other, f"{other / mine:.1f}x as fast"


def absorbing(effects, data, right=X, summary=False, **options):
    formula = f"y ~ {right} | {effects}"
    own = ours(formula, data, summary, cluster="id", **OUR_NO_COUNT)
    return against(
        "pyfixest" + " LSMR" * bool(options), own, fixest(formula, data, **options)
    )


def relative(name, own, base):
    mine, other = best(own)[0], best(base)[0]
    return mine, name, other, f"{mine / other:.1f}x the time"


def clustered(effects, data, summary=False):
    return ours(f"y ~ {X} | {effects}", data, summary, cluster="id")


def floor():
    def work():
        block = np.array([standard()[name] for name in standard().columns[2:]])
        return block @ block.T

    return relative("one copy and cross-product", clustered("id", standard()), work)


def within_linearmodels():
    options = {"cov_type": "clustered", "cluster_entity": True}
    formula = f"y ~ 1 + {X} + EntityEffects"
    theirs = by_linearmodels(linearmodels.PanelOLS, formula, standard(), **options)
    return against("linearmodels", ours(formula, standard(), **options), theirs)


def random_effects():
    theirs = by_linearmodels(linearmodels.RandomEffects, f"y ~ 1 + {X}", standard())
    return against("linearmodels", ours(f"y ~ {X}", standard(), model="random"), theirs)


def two_way_random():
    own = ours(f"y ~ {X}", standard(), model="random", effects="twoway")
    return relative("our two-way within", own, ours(f"y ~ {X} | id + t", standard()))


def sur():
    formulas, data = panels.system()

    def own():
        res = pk.SUR.from_formula(formulas, data).fit()
        return res.params, res.std_errors

    theirs = by_linearmodels(linearmodels.SUR, formulas, data, cov_type="unadjusted")
    return against("linearmodels", own, theirs)


def memory():
    def peak(work):
        gc.collect()
        tracemalloc.start()
        work()
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size / standard().memory_usage(index=False).sum()

    own = peak(clustered("id + t", standard()))
    theirs = peak(fixest(f"y ~ {X} | id + t", standard()))
    return None, f"pyfixest: {theirs:.1f}x", None, f"{own:.1f}x the columns used"


def importing():
    def run(modules):
        return lambda: subprocess.run(
            [sys.executable, "-c", f"import {modules}"], check=True
        )

    return relative(
        "pandas, scipy.linalg, patsy",
        run("panelkit"),
        run("pandas, scipy.linalg, patsy"),
    )


def with_column(**columns):
    return standard().assign(**columns)


LSMR = {"demeaner": pyfixest.LsmrDemeaner()}
ROWS = {
    "within": lambda: absorbing("id", standard()),
    "within, beside linearmodels": within_linearmodels,
    "within, beside the floor": floor,
    "two-way": lambda: absorbing("id + t", standard()),
    "two-way, 545 x 8": lambda: absorbing("id + t", panels.panel(545, 8, keep=1)),
    "within and its full summary": lambda: absorbing("id", standard(), summary=True),
    "two-way and its full summary": lambda: absorbing(
        "id + t", standard(), summary=True
    ),
    "random effects": random_effects,
    "two-way random effects": two_way_random,
    "SUR, 100 x 2,000": sur,
    "workers and firms, ring": lambda: absorbing(
        "id + t + firm", panels.workers(20), **LSMR
    ),
    "workers and firms, well mixed": lambda: absorbing(
        "id + t + firm", panels.workers(2500), **LSMR
    ),
    "two-way, peak extra memory": memory,
    "two-way, ten times the rows": lambda: relative(
        "our standard two-way",
        clustered("id + t", panels.panel(625_000)),
        clustered("id + t", standard()),
    ),
    "import": importing,
    "shuffled rows": lambda: absorbing(
        "id + t", standard().sample(frac=1, random_state=0)
    ),
    "text keys": lambda: absorbing(
        "id + t", with_column(id=lambda d: "firm " + d["id"].astype(str))
    ),
    "50-level categorical": lambda: absorbing(
        "id + t",
        with_column(g=lambda d: "g" + ((d["x0"] * 1e6).astype(int) % 50).astype(str)),
        X + " + g",
    ),
    "100 regressors": lambda: absorbing(
        "id + t", panels.panel(count=100), panels.regressors(100)
    ),
    "long, 50 x 20,000": lambda: absorbing("id + t", panels.panel(50, 20_000)),
    "square, 2,000 x 2,000": lambda: absorbing("id + t", panels.panel(2000, 2000)),
    "uneven lengths": lambda: absorbing("id + t", panels.uneven()),
}


def main():
    warnings.simplefilter("ignore")
    line = "{:<30}  {:>9}  {:<27}  {:>9}  {}"
    print(line.format("Work", "panelkit", "Beside", "Its time", "Ratio"))
    for name, measure in ROWS.items():
        if not sys.argv[1:] or any(part in name for part in sys.argv[1:]):
            mine, peer, other, ratio = measure()
            times = ["" if each is None else f"{each:.4f} s" for each in (mine, other)]
            print(line.format(name, times[0], peer, times[1], ratio), flush=True)


if __name__ == "__main__":
    main()
