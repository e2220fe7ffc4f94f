"""The distribution of a present feature's amount c, given its predictor e of abundance.

    c = exp((1 − ρ)·e + σ·ξ) · Gamma(shape γ·exp(ρ·e), rate r)

ξ is one of a few nodes of a standard normal, and σ is τ times about the standard deviation of the
log gamma. With a small chance the cell is a bloom, whose amount is exponential and far larger.
"""

from typing import NamedTuple

import numpy as np

# Gauss-Hermite quadrature.
NODES, WEIGHTS = (-(3**0.5), 0.0, 3**0.5), (1 / 6, 2 / 3, 1 / 6)
# The log of a bloom's mean over that of the middle node.
BLOOM_SIZE = 6.0
# σ² is τ²·(1 / (γ + SOFTENING)² + 1 / (γ + ½)). With 0 here that is nearly the variance of the log
# gamma, but the nodes of a small shape would then lie too far apart to blend.
SOFTENING = 0.7


class Family(NamedTuple):
    """The defaults are the paper's: a gamma, with slopes on its shape.

    shape_share  ρ: the share of a slope that acts on the shape. The rest acts on the scale
    tail         τ
    bloom        The chance of a bloom
    """

    shape_share: float = 1.0
    tail: float = 0.0
    bloom: float = 0.0

    def spread(self, shape: np.ndarray) -> np.ndarray:
        """σ."""
        return self.tail * np.sqrt(1 / (shape + SOFTENING) ** 2 + 1 / (shape + 0.5))

    def components(
        self, log_shape: np.ndarray, log_scale: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The shapes, log scales and log weights of the gammas in the mixture, along a new first
        axis.
        """
        shape = np.exp(np.maximum(log_shape, -600.0))
        parts = [(shape, log_scale, 1 - self.bloom)]
        if self.tail:
            spread, nodes = self.spread(shape), zip(NODES, WEIGHTS, strict=True)
            parts = [(shape, log_scale + x * spread, w * (1 - self.bloom)) for x, w in nodes]
        if self.bloom:
            parts.append((np.ones_like(shape), log_scale + log_shape + BLOOM_SIZE, self.bloom))
        shapes, scales, weights = map(np.array, zip(*parts, strict=True))
        return shapes, scales, np.log(weights).reshape(-1, *[1] * shape.ndim)

    def choose(
        self, generator: np.random.Generator, log_shape: np.ndarray, log_rate: np.ndarray
    ) -> None:
        """Draw each cell's component, and change its gamma's parameters in place to that one's."""
        if self.tail:
            coins = generator.random(log_shape.shape, np.float32)
            nodes = NODES[2] * np.subtract(coins < WEIGHTS[2], coins > 1 - WEIGHTS[0], dtype="f4")
            log_rate -= nodes * self.spread(np.exp(log_shape.clip(max=40)))
        if self.bloom:
            blooms = (generator.random(log_shape.shape) < self.bloom) & np.isfinite(log_shape)
            log_rate[blooms] -= log_shape[blooms] + BLOOM_SIZE
            log_shape[blooms] = 0

    def log_gain(self, log_shape: np.ndarray) -> np.ndarray:
        """The log of the mean amount, blooms aside, over that of the middle node."""
        rise = np.exp(NODES[2] * self.spread(np.exp(np.minimum(log_shape, 40))))
        return np.log(WEIGHTS[1] + WEIGHTS[2] * (rise + 1 / rise))
