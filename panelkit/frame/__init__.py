"""The caller's columns, labels, keys and calendar."""
