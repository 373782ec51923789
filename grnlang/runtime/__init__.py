"""Compiled code that is the same for every model."""
