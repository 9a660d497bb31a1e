"""From a table and a request to the record of what was found, and that record in words."""
