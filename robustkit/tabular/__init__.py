"""Tables as they are."""
