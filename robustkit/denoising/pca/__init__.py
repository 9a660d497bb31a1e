"""The principal subspace of a support, and pre-images."""
