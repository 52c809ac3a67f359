"""The kinds of data that users hold: to plain arrays, and back."""
