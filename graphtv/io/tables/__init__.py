"""Tables of values, and the files that say which of their rows are neighbours."""

SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
