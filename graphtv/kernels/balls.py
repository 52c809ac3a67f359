"""The ways in which balls cover edges, and the constants that both families of kernels share."""

EDGE = 0  # Each edge is a ball of its own: α = ∞.
FIRST = 1  # A node's ball holds the edges that start there.
MIRRORED = 2  # The same, with each edge also listed backwards.
BOTH = 3  # A node's ball holds every edge that touches it, so balls overlap.
DISJOINT = (FIRST, MIRRORED)

TINY = 1e-30  # Keeps 0/0 away, in either precision.
MULTIPLIER_LIMIT = 1e15  # What the multiplier of a ball of radius zero rises to.
MULTIPLIER_FLOOR = 1e-9  # Two slack balls share an edge evenly.
MULTIPLIER_GAIN = 1.25  # Over-relaxes the multipliers' update; 2 is the edge of stability.

# Columns of the table of steps, which has one row an iteration.
SIGMA, TAU, MOMENTUM, GROWTH = range(4)  # The last is the next σ over this one.
