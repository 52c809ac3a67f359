"""A constraint set laid out in memory for the kernels. A grid is a faster way to apply A."""
