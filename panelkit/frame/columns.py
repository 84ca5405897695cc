"""Columns of any dtype as plain numbers, booleans or labels."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..algebra import Floats
from ..errors import PanelError, show

EXACT = 2**53  # larger integers are identifiers, which a float would round
_NUMBERS = {"floating", "integer", "mixed-integer-float", "decimal"}
_DATES = {"date", "datetime", "datetime64", "period", "timedelta", "timedelta64"}
_LOOKS_NUMERIC = re.compile(
    r"[\s(]*[-+\u2212<>]?[$\u20ac\u00a3]?\s*[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?"
    r"\s*[%\u20ac-]?[\s)]*"
)
_MEANS_MISSING = {"", ".", "..", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null"}


def widened(column: pd.Series) -> pd.Series:
    """Convert to float64, int64 or bool, nullable if need be; leave labels alone."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return column
    if isinstance(dtype, pd.SparseDtype):
        return widened(column.sparse.to_dense())
    kind = dtype.kind
    if isinstance(dtype, pd.ArrowDtype) and kind not in "fiub":
        import pyarrow

        column = pyarrow.array(column.array).to_pandas()
        return widened(column) if column.dtype == object else column
    if dtype == np.object_:
        kind = _object_kind(column)
    if kind not in "fiub" or dtype in (np.float64, np.int64, np.bool_):
        return column
    missing = column.isna().to_numpy()
    if kind == "b":
        flags = pd.Series(column.to_numpy(dtype=object, na_value=False).astype(bool))
        return flags.astype("boolean").mask(missing) if missing.any() else flags
    if kind != "f" and not missing.all():
        present = column[~missing]
        size = max(abs(int(present.min())), abs(int(present.max())))
        if size < 2**63 and not missing.any():
            return column.astype(np.int64)
        if EXACT <= size < 2**63:
            return present.astype("Int64").reindex(column.index)
    values = np.full(len(column), np.nan)
    values[~missing] = column[~missing].to_numpy(dtype=float)
    return pd.Series(values, copy=False)


def _object_kind(column: pd.Series) -> str:
    inferred = pd.api.types.infer_dtype(column, skipna=True)
    if inferred.startswith("mixed") or inferred == "integer-na":
        present = column.dropna()
        inferred = pd.api.types.infer_dtype(present)
        if inferred.startswith("mixed") and all(map(pd.api.types.is_number, present)):
            inferred = "floating"
    if inferred == "boolean":
        return "b"
    if inferred == "integer":
        return "i"
    return "f" if inferred in _NUMBERS or inferred == "empty" else "O"


def is_number(column: pd.Series) -> bool:
    """Whether a `widened` column holds numbers."""
    return bool(column.dtype.kind in "fi")


def floats(column: pd.Series, name: str, role: str) -> Floats:
    """Return a column that has to be numeric, with NaN where it is missing."""
    column = widened(column)
    if column.dtype.kind not in "fib":
        refuse_numeric_text(column, name)
        example = column.dropna().head(1).tolist()
        held = f"holds values such as {show(example[0])}" if example else "is empty"
        raise PanelError(f"{role} {name!r} must be numeric, but it {held}.")
    numpy_backed = isinstance(column.dtype, np.dtype)
    options = {} if numpy_backed else {"na_value": np.nan}
    values: Floats = column.to_numpy(dtype=float, **options)
    return values


def refuse_numeric_text(column: pd.Series, name: str) -> None:
    """Stop numbers that were read as text from becoming hundreds of dummies."""
    if column.dtype.kind not in "OUT" or isinstance(column.dtype, pd.CategoricalDtype):
        return
    try:
        counts = column.value_counts(sort=False)
    except TypeError:
        return
    text = {str(value): count for value, count in counts.items()}
    real = {v: c for v, c in text.items() if v.strip().lower() not in _MEANS_MISSING}
    numeric = {v: c for v, c in real.items() if _LOOKS_NUMERIC.fullmatch(v)}
    if 2 * len(numeric) <= len(real) and 2 * sum(numeric.values()) <= sum(
        real.values()
    ):
        return
    offending = next((v for v in text if not _parses(v)), next(iter(text)))
    raise PanelError(
        f"{name!r} is text that mostly looks like numbers, such as {offending!r}. "
        "Convert it with pd.to_numeric, or read the file with decimal=, thousands= or "
        f"na_values=. If its values are labels, write C({name})."
    )


def _parses(text: str) -> bool:
    try:
        return bool(np.isfinite(float(text)))
    except ValueError:
        return False


def refuse_unusable(column: pd.Series, name: str) -> None:
    """Refuse a regressor that is not clearly either numbers or labels."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return
    if column.dtype.kind == "c":
        raise PanelError(f"{name!r} holds complex numbers. Use its real part.")
    if column.dtype.kind in "Mm" or pd.api.types.infer_dtype(column) in _DATES:
        raise PanelError(
            f"{name!r} holds dates or durations. Write C({name}) for a dummy each, or "
            "convert it to a number for a trend."
        )
    refuse_numeric_text(column, name)
