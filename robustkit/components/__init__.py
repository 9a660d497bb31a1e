"""What a component is, how one is found, and how it is called."""
