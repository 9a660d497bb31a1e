"""Saved models: versioned JSON and arrays in a zip file, with no pickle."""

from robustkit.io.models.storage import load, load_with_metadata, save

__all__ = ["load", "load_with_metadata", "save"]
