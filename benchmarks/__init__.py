"""Measurements that the manual quotes. Run each from the repository's root with `python -m benchmarks.NAME`."""
