"""Runs epochs in other processes: on this machine through joblib, or on a Dask cluster."""
