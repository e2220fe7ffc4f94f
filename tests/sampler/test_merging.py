import numba
import numpy as np
import pytest

from q2_zidm.numerics.reference import by_reference
from q2_zidm.sampler.merged import score_rows
from q2_zidm.sampler.model import find_seen
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.start import start_chain
from tests.sampler.joint import small_model
from tests.sampler.twins import MergedTwin

REPEATS = [300, 70, 9, 1]
SAMPLES = sum(REPEATS)


@numba.njit(_nrt=False)
def _score(whole):
    chain = by_reference(whole)
    return score_rows(chain, 0, chain.scratch.current, True)


def pair_of_chains(generator, spread, zero_inflation):
    apart, merged = (
        small_model(Priors(), ([("a", 1, True)], []), zero_inflation, way, repeats=REPEATS)
        for way in (False, True)
    )
    apart.counts[0, :SAMPLES] = generator.choice([0, 0, 0, 1, 1, 2, 9, 400], SAMPLES)
    seed = np.random.SeedSequence(0)
    chain = start_chain(apart._replace(seen=find_seen(apart.counts)), seed)
    chain.state.offsets[2, :SAMPLES] = generator.normal(0, spread, SAMPLES)
    twin = MergedTwin(merged, seed)
    twin.copy_from(chain)
    return chain, twin.chain


@pytest.mark.parametrize("zero_inflation", [True, False])
@pytest.mark.parametrize("spread", [0.0, 0.3, 1.0, 2.0, 8.0])
def test_a_merged_row_scores_as_the_sum_of_its_samples(spread, zero_inflation):
    generator = np.random.default_rng(0)
    apart, merged = pair_of_chains(generator, spread, zero_inflation)
    assert (merged.grid.used > 0).any() == (spread < 8)
    rows, slots, _ = merged.model.merging
    for _ in range(300):
        predictors = generator.normal(0, 3, (3, len(REPEATS)))
        merged.scratch.current.predictors[:, : len(REPEATS)] = predictors
        by_sample = predictors[:, rows] + np.outer([0, 0, 1], merged.state.deviations[slots])
        apart.scratch.current.predictors[:, :SAMPLES] = by_sample
        assert _score(merged) == pytest.approx(_score(apart), rel=1e-9, abs=1e-4)
        for by_row, scores in zip(
            *(c.scratch.current.scores for c in (merged, apart)), strict=True
        ):
            sums = np.bincount(rows, scores[:SAMPLES])
            np.testing.assert_allclose(by_row[: len(REPEATS)], sums, rtol=1e-6, atol=1e-3)
