"""Shards on Dask. A pass runs one task a partition, and adds the results in a tree."""

from __future__ import annotations

import functools
import io
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import cloudpickle
import dask
import pandas as pd

from ..errors import PanelError, warn
from ..sample.shards import Shards, add

T = TypeVar("T")
U = TypeVar("U")

_FAN_IN = 8
_PATIENCE = 2  # seconds before a progress bar appears


@dataclass(frozen=True, eq=False)
class Partitions:
    """A Dask frame, and how to compute on it."""

    frame: Any
    progress: bool | None
    unmatched: bool = False  # whether labels may not tie its rows to the caller's
    repeats: bool = False  # whether a partition's index repeats a label

    def __reduce__(self) -> tuple[Any, ...]:
        # A frame's graph may hold functions that only cloudpickle can store.
        return _unpack_frame, (
            cloudpickle.dumps(self.frame),
            self.progress,
            self.unmatched,
            self.repeats,
        )

    def compute(self, task: Any) -> Any:
        """Run a task on the current client, or else on the local scheduler."""
        wanted = (
            dask.config.get("panelkit.progress", None)
            if self.progress is None
            else self.progress
        )
        if wanted is None:
            wanted = sys.stderr.isatty() or "ipykernel" in sys.modules
        if not wanted:
            return task.compute()
        patience = 0 if self.progress else _PATIENCE
        distributed = sys.modules.get("distributed")
        client = getattr(dask.base.get_scheduler(collections=[task]), "__self__", None)
        if distributed is None or not isinstance(client, distributed.Client):
            from dask.diagnostics import ProgressBar

            with ProgressBar(minimum=patience, out=sys.stderr):
                return task.compute()
        future = client.compute(task)
        try:
            distributed.wait(future, timeout=patience + 0.01)
        except TimeoutError:
            distributed.progress(future, notebook=False)
            print()
        return future.result()


def _unpack_frame(frame: bytes, *rest: Any) -> Partitions:
    return Partitions(pickle.loads(frame), *rest)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles a pass's functions without the frame, which their closures may reach."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Partitions | DaskShards):
            return type(None), ()
        return super().reducer_override(value)


def _pack(steps: tuple[Callable[[Any], Any], ...]) -> bytes:
    buffer = io.BytesIO()
    _Packer(buffer).dump(steps)
    return buffer.getvalue()


def _run(packed: bytes, piece: Any, empty: Any = None) -> Any:
    if not len(piece):
        return empty
    for step in pickle.loads(packed):
        if (piece := step(piece)) is None:  # no row of the partition is used
            return empty
    return piece


def _add_all(*parts: Any) -> Any:
    return functools.reduce(add, parts)


def _restore(partitions: Partitions, steps: bytes) -> DaskShards[Any]:
    return DaskShards(partitions, pickle.loads(steps))


class DaskShards(Shards[T]):
    """Nothing is kept between passes: each one starts again from the frame."""

    partitioned = True

    def __init__(
        self, partitions: Partitions, steps: tuple[Callable[[Any], Any], ...] = ()
    ) -> None:
        self._partitions, self._steps = partitions, steps

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._partitions, _pack(self._steps))

    def only(self, purpose: str = "This") -> T:
        """Refuse: the rows may not fit in memory."""
        raise PanelError(
            f"{purpose} needs all the rows in memory, so it is not available "
            "for a Dask frame. Call .compute() on a subset that fits."
        )

    def map(self, function: Callable[[T], U]) -> Shards[U]:
        """Add a step to every later pass."""
        return DaskShards(self._partitions, (*self._steps, function))

    def sum(self, function: Callable[[T], U]) -> U:
        """Make one pass."""
        packed, run = dask.delayed(_pack((*self._steps, function))), dask.delayed(_run)
        tasks = [run(packed, part) for part in self._partitions.frame.to_delayed()]
        while len(tasks) > 1:
            starts = range(0, len(tasks), _FAN_IN)
            tasks = [dask.delayed(_add_all)(*tasks[i : i + _FAN_IN]) for i in starts]
        total: U = self._partitions.compute(tasks[0])
        return total

    def rows(self, function: Callable[[T], Any], names: str | list[str]) -> Any:
        """Return a lazy Dask Series or DataFrame."""
        index = self._partitions.frame._meta.index
        if isinstance(names, str):
            meta = pd.Series([], index, float, names)
        else:
            meta = pd.DataFrame(index=index, columns=names, dtype=float)
        if self._partitions.unmatched:
            warn(
                "The rows were shuffled by entity, or some were dropped, so they can "
                "be matched to the frame's only if its index is unique. To add them as "
                "a column, fit on frame.shuffle(entity).reset_index()."
            )
        run = functools.partial(_run, _pack((*self._steps, function)), empty=meta)
        return self._partitions.frame.map_partitions(
            run, meta=meta, enforce_metadata=False
        )
