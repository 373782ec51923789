"""Steady states of the dRRE, their stability under the delays, and their bifurcations."""

from grnlang.analysis.steady.driver import find_steady_states

__all__ = ["find_steady_states"]
