"""Data terms D(u), one kind a file. Every signal here is (nodes, channels)."""
