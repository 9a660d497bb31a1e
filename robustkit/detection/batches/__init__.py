"""Whether a whole batch of rows is like the training rows."""
