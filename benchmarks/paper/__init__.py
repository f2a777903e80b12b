"""The benchmarks and experiments of Razavi and Gamazon's paper."""

from .problems import PROBLEMS, Benchmark

__all__ = ["PROBLEMS", "Benchmark"]
