"""Feature spaces, C-steps and the fitted scatter model. Internal; it knows no plugin by name."""
