"""The frozen sympy records that every back end reads."""
