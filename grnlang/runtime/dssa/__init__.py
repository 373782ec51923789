"""The delay stochastic simulation algorithm."""
