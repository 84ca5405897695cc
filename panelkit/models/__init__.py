"""One estimator a file. Each is a transformation followed by the shared solver."""
