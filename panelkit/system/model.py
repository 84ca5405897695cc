"""The model, where linearmodels keeps it."""

from ..models.sur import SUR

__all__ = ["SUR"]
