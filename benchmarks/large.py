"""Fit a two-way model with clustered errors on Parquet files, with Dask.

    python benchmarks/large.py [millions of rows ...]

The files are generated in a temporary folder and removed afterwards; 100 million rows
take about 5 GB of disk. Memory is the peak resident size of all the processes together.
"""

import logging
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import dask.dataframe
import distributed
import numpy as np
import pandas as pd
import panels
import psutil

import panelkit as pk

ENTITIES = 62_500  # in each file of a million rows
FORMULA = f"y ~ {panels.regressors()} + EntityEffects + TimeEffects"


def write(folder, millions, scattered):
    """Scattered files hold the same rows, but each entity's are in two of them."""

    def block(part):
        data = panels.panel(ENTITIES, seed=part % millions)
        return data.assign(id=data["id"] + part % millions * ENTITIES)

    for part in range(millions):
        data = block(part)
        if scattered:
            data = pd.concat([data.query("t < 10"), block(part + 1).query("t >= 10")])
        data.to_parquet(folder / f"{part:04}.parquet", index=False)


@contextmanager
def peak_memory():
    sizes, done, driver = [], threading.Event(), psutil.Process()

    def watch():
        while not done.wait(0.05):
            family = [driver, *driver.children(recursive=True)]
            sizes.append(sum(process.memory_info().rss for process in family))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield sizes
    finally:
        done.set()
        watcher.join()


def measure(frame, workers):
    cluster = distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit="1.5GiB",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    )
    with cluster, distributed.Client(cluster), peak_memory() as sizes:
        start = time.perf_counter()
        frame.map_partitions(lambda piece: piece.sum().to_frame().T).compute()
        scanned = time.perf_counter()
        res = pk.fit(
            FORMULA, frame, entity="id", time="t", cluster="id", progress=False
        )
        fitted = time.perf_counter()
    # The data were generated with every slope equal to one.
    assert (np.abs(res.params[1:] - 1) < 5 * res.std_errors[1:]).all()
    return res, fitted - scanned, scanned - start, max(sizes) / 2**30


def main():
    print("       Rows  Entities   Workers    Fit  One scan  Fit/scan  Peak memory")
    for millions in map(int, sys.argv[1:] or [10, 100]):
        tables = []
        for layout, teams in [("grouped", [1, 2]), ("scattered", [2])]:
            with tempfile.TemporaryDirectory() as folder:
                write(Path(folder), millions, layout == "scattered")
                for workers in teams:
                    frame = dask.dataframe.read_parquet(folder)
                    res, fit, scan, memory = measure(frame, workers)
                    tables.append(res.tidy()[["estimate", "std_error"]])
                    np.testing.assert_allclose(tables[-1], tables[0], rtol=1e-8)
                    print(
                        f"{res.nobs:>11,}  {layout:<9}  {workers:>7}  {fit:>4.0f} s  "
                        f"{scan:>6.1f} s  {fit / scan:>8.1f}  {memory:>7.2f} GiB",
                        flush=True,
                    )


if __name__ == "__main__":
    main()
