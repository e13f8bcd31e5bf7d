"""Numba kernels on arrays: the ring buffer, filters, features and signal quality."""
