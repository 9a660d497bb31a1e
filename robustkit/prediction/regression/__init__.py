"""A numeric target: its expected value and its spread, given the other columns."""
