"""A numeric target: its expected value and its scale, given the other columns."""
