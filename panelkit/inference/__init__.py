"""Covariances, tests of coefficients, and the record of a fit."""
