"""The algorithms of the papers, as printed there, for comparison and for teaching.

Each is written against K, the incidence matrix (see `groups.py`), so it runs on any graph.
"""
