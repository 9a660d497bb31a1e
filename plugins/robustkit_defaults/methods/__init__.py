"""Default components: methods."""
