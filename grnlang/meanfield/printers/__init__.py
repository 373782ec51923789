"""Equations as plain text, LaTeX and a sympy script."""
