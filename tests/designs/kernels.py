"""Kernels as a user writes them: plain functions that declare nothing."""

import functools

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import RBF


def rbf(X, Y, width=1.0):
    return np.exp(-cdist(X, Y, "sqeuclidean") / (2 * width**2))


def cauchy(X, Y, width=1.0):
    return 1 / (1 + cdist(X, Y, "sqeuclidean") / width**2)


def matern(X, Y, width=1.0):
    r = np.sqrt(3) * cdist(X, Y) / width
    return (1 + r) * np.exp(-r)


def rational_quadratic(X, Y, width=1.0):
    return (1 + cdist(X, Y, "sqeuclidean") / (4 * width**2)) ** -2


def tanimoto(X, Y):
    shared = X @ Y.T
    return shared / ((X * X).sum(axis=1)[:, None] + (Y * Y).sum(axis=1) - shared)


def min_max(X, Y):
    return np.minimum(X[:, None], Y).sum(axis=2) / np.maximum(X[:, None], Y).sum(axis=2)


def spellings_of_rbf(width):
    return {
        "function": functools.partial(rbf, width=width),
        "scikit-learn": RBF(width),
        "sum": f"sum([rbf({width})])",
        "columns": f"columns(rbf({width}))",
    }
