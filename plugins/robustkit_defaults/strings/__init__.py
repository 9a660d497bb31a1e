"""Default components: strings."""
