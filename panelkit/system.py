"""The import path that linearmodels' SUR scripts use."""

from .models.sur import SUR

__all__ = ["SUR"]
