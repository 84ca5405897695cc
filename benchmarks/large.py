"""Fit fixed effects with clustered errors from Parquet files, with Dask.

    python benchmarks/large.py [memory] [peer] [huge]

``memory`` sets Dask beside reading 6 million rows and fitting them in memory. ``peer``
sets it beside hdfe-stream on 20 million, and ``huge`` fits 100 million. The files are
generated in a temporary folder and removed afterwards; the last take about 5 GB, and
scattered ones twice as much again while they are shuffled. Each large fit runs in a
process of its own, and memory is the peak resident size of it and its children.
"""

import contextlib
import logging
import multiprocessing
import statistics
import sys
import tempfile
import time
from pathlib import Path

import dask.dataframe
import numpy as np
import pandas as pd
import panels
import psutil
from timing import alternate

import panelkit as pk

FIRMS = 200_000
X = panels.regressors()
FORMULAS = {"two-way": f"y ~ {X} | id + t", "worker-firm": f"y ~ {X} | id + firm + t"}
LAYOUTS = ("grouped", "scattered")
CASES = [(model, layout) for model in FORMULAS for layout in LAYOUTS]


def block(part, model):
    """Make a million rows. One worker in ten moves each year, to any firm."""
    if model == "two-way":
        data = panels.panel(seed=part)
    else:
        data = panels.workers(FIRMS // 2, firms=FIRMS, seed=part)
    return data.assign(id=data["id"] + part * 100_000)


@contextlib.contextmanager
def files(millions, model, layout):
    """Scattered files hold the same rows, but each entity's are in two of them."""
    with tempfile.TemporaryDirectory() as folder:
        for part in range(millions):
            data = block(part, model)
            if layout == "scattered":
                other = block((part + 1) % millions, model)
                data = pd.concat([data.query("t < 5"), other.query("t >= 5")])
            data.to_parquet(Path(folder, f"{part:04}.parquet"), index=False)
        yield folder


def fit(frame, model, **options):
    res = pk.fit(FORMULAS[model], frame, entity="id", time="t", cluster="id", **options)
    return np.array([res.params[1:], res.std_errors[1:]])


def by_dask(folder, model):
    return fit(dask.dataframe.read_parquet(folder), model, progress=False)


def by_cluster(folder, model):
    import distributed

    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit="1.5GiB",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    )
    with cluster, distributed.Client(cluster):
        return by_dask(folder, model)


def by_hdfe_stream(folder, model):
    import hdfe_stream

    with tempfile.TemporaryDirectory() as scratch:
        res = hdfe_stream.feols_stream(
            FORMULAS[model],
            f"{folder}/*.parquet",
            scratch,
            {"CRV1": "id"},
            fixef_rm="none",
            verbose=False,
        )
        return np.array([res.beta, res.se])


def timed(work, folder, model, answers):
    start = time.perf_counter()
    answer = work(folder, model)
    answers.put((time.perf_counter() - start, answer))


def apart(work, folder, model):
    """Return the time, the peak memory in GiB and the answer of a fresh process."""
    context = multiprocessing.get_context("spawn")
    answers, peak = context.SimpleQueue(), 0
    child = context.Process(target=timed, args=(work, folder, model, answers))
    child.start()
    while child.is_alive():
        with contextlib.suppress(psutil.Error):
            own = psutil.Process(child.pid)
            family = [own, *own.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        child.join(0.05)
    if child.exitcode:
        raise RuntimeError(f"{work.__name__} failed")
    seconds, answer = answers.get()
    return seconds, peak / 2**30, answer


def beside_memory(layout):
    with files(6, "two-way", layout) as folder:
        (ours, whole), answers = alternate(
            lambda: by_dask(folder, "two-way"),
            lambda: fit(pd.read_parquet(folder), "two-way"),
        )
    np.testing.assert_allclose(*answers, rtol=1e-9)
    print(
        f"6M two-way, {layout}: {ours:.1f} s, in memory {whole:.1f} s, "
        f"{ours / whole:.1f}x the time"
    )


def beside_peer(model, layout):
    with files(20, model, layout) as folder:
        rounds = [
            [apart(w, folder, model) for w in (by_dask, by_hdfe_stream)]
            for _ in range(3)
        ]
    # The two count the absorbed effects differently, which scales every error alike.
    ours, theirs = (side[2] for side in rounds[0])
    np.testing.assert_allclose(ours[0], theirs[0], rtol=1e-6)
    np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-4)
    (own, own_size), (peer, peer_size) = (
        [statistics.median(run[j] for run in side) for j in (0, 1)]
        for side in zip(*rounds, strict=True)
    )
    print(
        f"20M {model}, {layout}: {own:.1f} s, {own_size:.2f} GiB; hdfe-stream "
        f"{peer:.1f} s, {peer_size:.2f} GiB; {peer / own:.1f}x as fast"
    )


def huge(model, layout):
    schedulers = {"threads": by_dask, "2 workers": by_cluster}
    with files(100, model, layout) as folder:
        for name in list(schedulers)[: 1 + ((model, layout) == CASES[1])]:
            seconds, size, (slopes, errors) = apart(schedulers[name], folder, model)
            assert (np.abs(slopes - 1) < 5 * errors).all()  # as the data were generated
            print(f"100M {model}, {layout}, {name}: {seconds:.0f} s, {size:.2f} GiB")


def main():
    sys.stdout.reconfigure(line_buffering=True)
    wanted = sys.argv[1:] or ["memory", "peer", "huge"]
    for layout in LAYOUTS * ("memory" in wanted):
        beside_memory(layout)
    for model, layout in CASES * ("peer" in wanted):
        beside_peer(model, layout)
    for model, layout in CASES * ("huge" in wanted):
        huge(model, layout)


if __name__ == "__main__":
    main()
