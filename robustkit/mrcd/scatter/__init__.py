"""From a subset to a model that gives any row its distance."""
