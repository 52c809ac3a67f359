"""Signals that were observed through an operator, with gaps, or under other noise."""
