"""The specification tests, one family a file."""
