"""What the noise is like: the model, and fitting it on grids, graphs and surfaces."""
