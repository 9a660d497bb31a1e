"""Cleaning a table: undoing slips, filling blanks, and listing what is only doubtful."""
