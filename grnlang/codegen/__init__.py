"""From the IR to numba source."""
