"""Kernels made of others, and what is found of a kernel by calling it."""
