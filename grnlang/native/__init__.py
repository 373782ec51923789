"""Numba code as machine code: building, caching and loading it, and its SIMD types."""
