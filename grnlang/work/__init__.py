"""Units of simulation, and running them on threads or a cluster with checkpoints."""
