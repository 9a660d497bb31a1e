"""Labelled rows: a discriminant that tells the classes apart, and a scatter for each class."""
