"""Immutable results: their statistics, predictions and summaries."""
