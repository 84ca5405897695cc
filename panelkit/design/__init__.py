"""From a frame and a formula to a numeric sample. The only importer of patsy."""
