"""The principal subspace of a support, and the way back from it to rows."""
