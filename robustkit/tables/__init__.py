"""Tables as they come: missing cells, categories, and the cells that are wrong."""
