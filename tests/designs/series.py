"""Real series with labelled events, and how a score of their rows is judged."""

import numpy as np


def events_found(scores, events):
    """For each event, whether it holds one of twice as many peaks, a fiftieth of the rows apart."""
    labels, scores = np.unique(events[events > 0]), np.array(scores, dtype=float)
    peaks, apart = [], len(scores) // 50
    for _ in range(2 * len(labels)):
        peaks.append(peak := int(scores.argmax()))
        scores[max(peak - apart, 0) : peak + apart + 1] = -np.inf
    return np.isin(labels, events[peaks])
