"""Solve the cases of a study on Dask workers, and keep its store."""
