"""One Python driver for each simulation method."""
