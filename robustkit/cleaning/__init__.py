"""Cleaning a table: undoing data-entry errors, filling missing values, listing suspect values."""
