"""Ensembles, sweeps, residence times, steady states and the three-state model."""
