"""The import path that linearmodels' SUR scripts use."""

from .model import SUR

__all__ = ["SUR"]
