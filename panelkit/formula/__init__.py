"""Parsing, evaluating and coding a formula's terms. The only importer of patsy."""
