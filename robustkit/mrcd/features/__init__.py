"""From a kernel to coordinates, for training rows and for new ones."""
