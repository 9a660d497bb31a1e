"""The split of a distance over columns."""
