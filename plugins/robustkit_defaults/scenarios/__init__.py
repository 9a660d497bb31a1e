"""Default components: scenarios."""
