"""Speed beside the peers, at equal accuracy. `docs/benchmarks.md` gives the method."""
