"""A sparse Gaussian process with fixed hyperparameters, in NumPy.

With the kernel and the inducing points held, Titsias's posterior (GPflow's SGPR) is a Bayesian
linear regression on whitened features. Its sufficient statistics add up over rows, so each night
only has to add the new ones, and nothing here needs TensorFlow.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from windcore.core.arrays import Floats, PlainData, StoredFloats

JITTER = 1e-6  # GPflow's default
_ROWS_AT_ONCE = 2048  # keeps the kernel matrix in the processor's cache


class Statistics(PlainData):
    """Σ w φ φᵀ and Σ w φ y over the rows seen."""

    gram: StoredFloats
    moment: StoredFloats

    @classmethod
    def of(cls, features: Floats, targets: Floats, weights: Floats) -> "Statistics":
        root = np.sqrt(weights)
        weighted = features * root[:, None]
        return cls(gram=weighted.T @ weighted, moment=(root * targets) @ weighted)

    def plus(self, other: "Statistics") -> "Statistics":
        return Statistics(gram=self.gram + other.gram, moment=self.moment + other.moment)

    def faded(self, weight: float) -> "Statistics":
        return Statistics(gram=weight * self.gram, moment=weight * self.moment)


class Kernel(PlainData):
    """An RBF kernel with a length scale for each input, Gaussian noise, and inducing points."""

    lengthscales: StoredFloats
    variance: float
    noise_variance: float
    inducing: StoredFloats

    def _to_inducing(self, inputs: Floats) -> Floats:
        scaled, anchors = inputs / self.lengthscales, self.inducing / self.lengthscales
        exponent = scaled @ anchors.T
        exponent -= 0.5 * np.einsum("ij,ij->i", scaled, scaled)[:, None]
        exponent -= 0.5 * np.einsum("ij,ij->i", anchors, anchors) - np.log(self.variance)
        return np.exp(exponent, out=exponent)

    @cached_property
    def _whitening(self) -> Floats:
        covariance = self._to_inducing(self.inducing) + JITTER * np.eye(len(self.inducing))
        return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)).T, dtype=np.float64)

    def features(self, inputs: Floats) -> Floats:
        return self._to_inducing(inputs) @ self._whitening

    def statistics(self, inputs: Floats, targets: Floats, weights: Floats) -> Statistics:
        chunks = (slice(n, n + _ROWS_AT_ONCE) for n in range(0, len(inputs), _ROWS_AT_ONCE))
        parts = (Statistics.of(self.features(inputs[c]), targets[c], weights[c]) for c in chunks)
        return reduce(Statistics.plus, parts)

    def posterior(self, statistics: Statistics) -> "Posterior":
        precision = np.eye(len(self.inducing)) + statistics.gram / self.noise_variance
        covariance = np.asarray(np.linalg.inv(precision), dtype=np.float64)
        return Posterior(self, covariance @ statistics.moment / self.noise_variance, covariance)


@dataclass(frozen=True)
class Posterior:
    kernel: Kernel
    weights: Floats
    covariance: Floats

    def mean(self, features: Floats) -> Floats:
        """Return the expected target. Far from all data it is zero."""
        return features @ self.weights

    def variance(self, features: Floats) -> Floats:
        """Return the variance of a new observation, noise included."""
        explained = np.einsum("ij,ij->i", features - features @ self.covariance, features)
        variance: Floats = self.kernel.variance - explained + self.kernel.noise_variance
        return variance
