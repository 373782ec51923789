"""The exact method: the delay stochastic simulation algorithm."""
