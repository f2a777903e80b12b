"""The measurements that the manual shows. `python -m benchmarks --help` lists them, from the top of a clone."""
