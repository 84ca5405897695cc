"""Transformations of a panel, and the one solver that follows them."""
