"""Tells the sampler what is left to do, and keeps the last estimates for the summaries."""

import weakref

from q2_zidm.design.types import Study
from q2_zidm.draws import Draws
from q2_zidm.empirical.fit import Fitted
from q2_zidm.sampler.refinement import Review
from q2_zidm.settings import Settings
from q2_zidm.summaries.assemble import Run
from q2_zidm.summaries.estimates import estimate
from q2_zidm.summaries.shared import with_shared
from q2_zidm.summaries.verdict import review


class Monitor:
    def __init__(self, study: Study, fitted: Fitted, settings: Settings) -> None:
        self._study, self._fitted, self._settings = study, fitted, settings
        self._last: tuple[weakref.ref[Draws], Run] | None = None

    def run(self, sampled: Draws) -> Run:
        """The sampler's draws, made whole, with their estimates."""
        if self._last is None or self._last[0]() is not sampled:
            self._last = None  # Frees the old tables before the new ones are made.
            draws = with_shared(self._study, sampled, self._fitted)
            run = Run(draws, estimate(self._study.design, draws, self._settings))
            self._last = weakref.ref(sampled, self._forget), run
        return self._last[1]

    def review(self, sampled: Draws) -> Review:
        draws, estimates = self.run(sampled)
        return review(self._study.design, estimates, draws, self._settings)

    def _forget(self, _: object) -> None:
        """The sampler has dropped those draws, and needs their memory for the next round."""
        self._last = None
