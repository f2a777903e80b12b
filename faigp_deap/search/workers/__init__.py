"""Runs legs in other processes: on this machine through joblib, or on a Dask cluster."""
