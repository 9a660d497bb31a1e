"""Kernel MRCD as the paper writes it: slow formulas on the kernel matrix, and nothing else.

It shares no code with the package. The paper's misprints are corrected as docs/method.md lists.
"""

import numpy as np
from scipy import optimize, stats


def qn(x):
    half = len(x) // 2 + 1
    differences = np.abs(np.subtract.outer(x, x))[np.triu_indices(len(x), 1)]
    return 2.21914 * np.sort(differences)[half * (half - 1) // 2 - 1]


def univariate_mcd(x, h):
    def consistency(share):
        return share / stats.chi2.cdf(stats.chi2.ppf(share, 1), 3)

    ordered = np.sort(x)
    raw = min((ordered[i : i + h] for i in range(len(x) - h + 1)), key=np.var)
    variance = raw.var() * consistency(h / len(x))
    kept = x[(x - raw.mean()) ** 2 <= stats.chi2.ppf(0.975, 1) * variance]
    return kept.mean(), np.sqrt(kept.var(ddof=1) * consistency(0.975))


def squared_mahalanobis(X, center, covariance):
    return np.einsum("ij,ji->i", X - center, np.linalg.solve(covariance, (X - center).T))


def centered(K, H):
    """The kernel of all rows, centered at the mean of the rows in H."""
    means = K[:, H].mean(axis=1)
    return K - means[:, None] - means + K[np.ix_(H, H)].mean()


def regularized(K, H, rho, divisor):
    return (1 - rho) * centered(K, H)[np.ix_(H, H)] + divisor * rho * np.eye(len(H))


def distances(K, H, rho, divisor=None):
    Kc, K_reg = centered(K, H), regularized(K, H, rho, divisor or len(H) - 1)
    explained = np.einsum("ij,ij->j", Kc[H], np.linalg.solve(K_reg, Kc[H]))
    return np.sqrt((Kc.diagonal() - (1 - rho) * explained) / rho)


def leave_one_out_distances(K, H, rho):
    """Remove each support row in turn, and measure it against the others."""
    result = distances(K, H, rho)
    for i in H:
        result[i] = distances(K, H[i != H], rho, divisor=len(H) - 1)[i]
    return result


def objective(K, H, rho):
    h = len(H)
    return np.linalg.slogdet(regularized(K, H, rho, h - 1))[1] - h * np.log((h - 1) * rho)


def distances_to(K, gamma):
    return np.sqrt(K.diagonal() - 2 * K @ gamma + gamma @ K @ gamma)


def spatial_median(K, iterations=300):
    gamma = np.full(len(K), 1 / len(K))
    for _ in range(iterations):
        gamma = 1 / distances_to(K, gamma)
        gamma /= gamma.sum()
    return gamma


def spatial_ranks(K):
    alpha = np.sqrt(np.maximum(K.diagonal()[:, None] + K.diagonal() - 2 * K, 0))
    ranks = np.empty(len(K))
    for i in range(len(K)):
        j = np.flatnonzero(np.arange(len(K)) != i)
        products = K[i, i] - K[i, j][:, None] - K[i, j] + K[np.ix_(j, j)]
        ranks[i] = np.sqrt((products / np.outer(alpha[i, j], alpha[i, j])).sum()) / len(K)
    return ranks


def outlyingness(K, pairs):
    result = np.zeros(len(K))
    for i, j in pairs:
        a = (K[:, i] - K[:, j]) / np.sqrt(K[i, i] + K[j, j] - 2 * K[i, j])
        deviations = np.abs(a - np.median(a))
        result = np.maximum(result, deviations / np.median(deviations))
    return result


def lowest(values, h):
    return np.sort(np.argsort(values)[:h])


def hard_weights(values, h):
    w = np.isin(np.arange(len(values)), lowest(values, h)).astype(float)
    return w, w


def deterministic_starts(K, h):
    gamma = spatial_median(K)
    return {
        "spatial_median": hard_weights(distances_to(K, gamma), h),
        "spatial_rank": hard_weights(spatial_ranks(K), h),
        "sscm": (gamma, distances_to(K, gamma) ** -1),
    }


def refine(K, w, u, h, null=1e-10):
    w, root = w / w.sum(), np.sqrt(u / u.sum())
    Kc = K - (K @ w)[:, None] - K @ w + w @ K @ w
    values, V = np.linalg.eigh(root[:, None] * Kc * root)
    B = (K - (K @ w)[:, None]) * root @ V[:, values > null * values[-1]]
    B /= [qn(column) for column in B.T]
    B -= np.median(B, axis=0)
    return lowest(distances_to(B @ B.T, spatial_median(B @ B.T)), h)


def rho(K, subsets, kappa=50):
    def of(H):
        values = np.linalg.eigvalsh(centered(K, H)[np.ix_(H, H)])

        def excess(r):
            return (len(H) - 1) * r * (1 - kappa) + (1 - r) * (values[-1] - kappa * values[0])

        return optimize.brentq(excess, 0, 1, xtol=1e-15)

    rhos = [of(H) for H in subsets]
    return max(rhos) if max(rhos) <= 0.1 else max(0.1, np.median(rhos))


def concentrate(K, H, rho):
    while not np.array_equal(H, following := lowest(distances(K, H, rho), len(H))):
        H = following
    return H


def kmrcd(K, h):
    """The support and rho from the three starts that use no random numbers."""
    subsets = [refine(K, w, u, h) for w, u in deterministic_starts(K, h).values()]
    r = rho(K, subsets)
    return min((concentrate(K, H, r) for H in subsets), key=lambda H: objective(K, H, r)), r
