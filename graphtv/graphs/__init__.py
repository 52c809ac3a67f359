"""The graph and its builders."""
