"""The benchmarks and experiments of Razavi and Gamazon's paper."""
