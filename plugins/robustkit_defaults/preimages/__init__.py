"""Default components: preimages."""
