"""Speed beside the peers, at equal accuracy. `docs/figures.md` gives the method."""
