"""Total-variation restoration of signals on any graph."""

__version__ = "0.1.0"
