"""Robust kernel PCA, and the denoiser that is built on it."""
