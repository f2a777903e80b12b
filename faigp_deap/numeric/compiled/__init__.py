"""The kernels that numba compiles, and the cache that keeps their machine code."""
