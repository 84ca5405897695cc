"""`compare`, where linearmodels keeps it."""

from ..results.comparison import compare

__all__ = ["compare"]
