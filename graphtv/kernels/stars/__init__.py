"""The fused kernels for any graph, which take each node with the edges around it."""
