"""The detectors, and the base of every estimator."""
