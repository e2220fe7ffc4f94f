"""What a fit under one prior tells of the likelihood, and so of the fit under any other."""

from typing import NamedTuple

import numpy as np

from q2_zidm.sampler.model import Model
from q2_zidm.sampler.priors import Priors


class Moments(NamedTuple):
    """Of the posterior, feature × column."""

    mean: np.ndarray
    variance: np.ndarray


class Likelihood(NamedTuple):
    """Of a term's slopes b at one level, over that at 0, as a normal curve in each column:

        log L(b) = excess + Σ (pull·b − precision·b² / 2)

    `pull` and `precision` are feature × column. By feature, `excess` is what the curve misses.
    """

    pull: np.ndarray
    precision: np.ndarray
    excess: np.ndarray

    @classmethod
    def of(cls, posterior: Moments, prior_precision: np.ndarray) -> "Likelihood":
        """From the posterior under a normal prior with the mean 0."""
        variance = np.clip(posterior.variance, 1e-12, 1 / prior_precision)
        pull, precision = posterior.mean / variance, 1 / variance - prior_precision
        return cls(pull, precision, np.zeros(len(pull)))

    def log_factor(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The curve's integral against a normal. Both broadcast against feature × column."""
        widening = 1 + self.precision * variance
        fit = self.pull * (self.pull * variance + 2 * mean) - self.precision * mean**2
        return 0.5 * (fit / widening - np.log(widening)).sum(axis=-1)

    def log_at(self, slopes: np.ndarray) -> np.ndarray:
        """Row × feature: the curve at each row of `slopes`."""
        return slopes @ self.pull.T - 0.5 * slopes**2 @ self.precision.T

    def raised_to(self, power: float) -> "Likelihood":
        return Likelihood(*(power * part for part in self))


class Twins(NamedTuple):
    """A term at the two levels, either of which may lack it. By feature, `overlap` is the log
    Bayes factor of both together, less those of each alone.
    """

    abundance: Likelihood | None
    presence: Likelihood | None
    overlap: np.ndarray


class Evidence(dict[str, Twins]):
    """By the name of a term."""

    @classmethod
    def of_candidates(
        cls,
        model: Model,
        priors: Priors,
        slopes: Moments,
        alone: np.ndarray,
        together: np.ndarray | None = None,
    ) -> "Evidence":
        """`slopes` are those of the candidates' columns, given that the term is in. Feature × term,
        `alone` has the log Bayes factors without the twin, and `together` those with it.
        """
        starts = model.layout.term_start - model.layout.forced
        precision = priors.precision[:, model.layout.forced :]
        found = cls()
        for name, pair in model.twins.items():
            levels: list[Likelihood | None] = [None, None]
            for level, term in pair.items():
                own = np.s_[:, starts[term] : starts[term + 1]]
                curve = Likelihood.of(Moments(*(x[own] for x in slopes)), precision[own])
                excess = alone[:, term] - curve.log_factor(np.zeros(1), 1 / precision[own])
                levels[level] = curve._replace(excess=excess)
            overlap = np.zeros(model.features)
            if together is not None and len(pair) > 1:
                overlap = together[:, pair[0]] - alone[:, pair[0]] - alone[:, pair[1]]
            found[name] = Twins(levels[0], levels[1], overlap)
        return found
