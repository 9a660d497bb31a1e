"""The denoiser's estimate of the noise, its tuning, and its work on rows."""
