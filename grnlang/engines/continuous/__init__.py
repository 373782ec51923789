"""What the two methods with real-valued counts, the dRRE and the dCLE, have in common."""
