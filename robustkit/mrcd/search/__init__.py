"""From coordinates to the subset of lowest determinant."""
