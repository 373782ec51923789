"""Plans the dSSA of one network, and writes its step and formulas."""
