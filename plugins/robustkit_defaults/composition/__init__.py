"""Default components: composition."""
