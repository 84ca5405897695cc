"""A sample whose rows stay in a Dask frame. The only importer of Dask."""
