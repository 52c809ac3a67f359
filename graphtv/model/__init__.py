"""What is minimised: constraint sets, data terms, the problem and its certificate."""
