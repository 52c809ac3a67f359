"""One algorithm a file, each a stream of states, under one driver."""
