"""`compare`, where linearmodels keeps it."""

from ..tables.comparison import compare

__all__ = ["compare"]
