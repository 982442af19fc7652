"""VLAD: one vector for a whole image, from its local descriptors."""

import numpy as np

WORDS = 64
_ROUNDS = 12


def learn_vocabulary(descriptors: np.ndarray) -> np.ndarray:
    """The centres (K,D) of k-means clusters of a sample of a map's descriptors."""
    words = descriptors[np.random.default_rng(0).permutation(len(descriptors))[:WORDS]]
    for _ in range(_ROUNDS):
        members = _memberships(descriptors, words)
        counts = members.sum(axis=1, keepdims=True)
        words = np.where(counts > 0, members @ descriptors / counts.clip(1), words)
    return words


def vlad(descriptors: np.ndarray, words: np.ndarray) -> np.ndarray:
    """A unit vector (K*D,). Each word's part has the same length, so a repeated pattern counts once."""
    members = _memberships(descriptors, words)
    residuals = members @ descriptors - members.sum(axis=1, keepdims=True) * words
    residuals /= np.linalg.norm(residuals, axis=1, keepdims=True).clip(1e-6)
    return residuals.ravel() / max(np.linalg.norm(residuals), 1e-6)


def _memberships(descriptors: np.ndarray, words: np.ndarray) -> np.ndarray:
    nearest = (descriptors @ words.T - (words**2).sum(axis=1) / 2).argmax(axis=1)
    return (nearest == np.arange(len(words))[:, None]).astype(np.float32)
