"""Work on a grid in overlapping tiles, so that memory does not grow with it."""
