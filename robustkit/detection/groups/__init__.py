"""Which flagged rows are one finding, and the acceptance of one."""
