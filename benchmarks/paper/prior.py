"""The prior that the paper states, and the one that its sampler uses in effect.

The author's Between step proposes a slope from q = N(0, 0.5), and leaves q out of its ratio. That
is the exact step for the slab N(0, v)·q, which is 1 / √(2π(v + 0.5)) times a normal of the variance
0.5v / (v + 0.5). Its Within step keeps v, so no prior gives quite the same chain.
"""

import argparse
import math

from benchmarks.common.simulations import LEVELS

PROPOSAL_VARIANCE = 0.5


def add_prior_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--effective-prior", action="store_true",
        help="fit with the prior that the author's sampler uses in effect",
    )  # fmt: skip


def effective_prior(variance: float) -> dict[str, float]:
    """As parameters of our fits, for a stated inclusion of 0.5."""
    total = variance + PROPOSAL_VARIANCE
    values = {
        "inclusion": round(1 / (1 + math.sqrt(2 * math.pi * total)), 3),
        "variance": round(variance * PROPOSAL_VARIANCE / total, 2),
    }
    return {f"{level}_prior_{name}": values[name] for level in LEVELS for name in values}
