"""The dRRE integrator: Radau collocation, with the kernels integrated exactly over the past."""
