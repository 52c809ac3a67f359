"""Orders of nodes that suit the processor's cache."""

import numpy as np

from graphtv.kernels.stars import arrange


def breadth_first(edges: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """List the nodes so that neighbours lie close; `degrees` counts the edges at each."""
    starts = np.concatenate([[0], degrees.cumsum()])
    others, order = np.empty(edges.size, np.uint32), np.empty(len(starts), np.uint32)
    arrange.neighbours(edges, starts.astype(np.uint32), others)
    arrange.breadth_first(starts, others, np.zeros(len(degrees), np.uint8), order)
    return order[:-1]
