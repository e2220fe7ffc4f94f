import numpy as np

from q2_zidm.design.types import Covariates, Design, Grouping
from q2_zidm.empirical.strata import Whitening, find_strata

SUBJECT = np.repeat(np.arange(12), np.arange(12) % 4 + 2)


def design(*codes):
    none = Covariates(np.zeros((len(SUBJECT), 0)), ())
    groupings = tuple(Grouping("g", tuple(map(str, np.unique(c))), c) for c in codes)
    return Design(tuple(map(str, range(len(SUBJECT)))), ("f",), none, none, groupings)


def test_nested_groupings_share_out_the_degrees_of_freedom():
    strata = find_strata(design(SUBJECT, SUBJECT // 3))
    assert [len(stratum.sizes) for stratum in strata] == [3, 8]
    basis = np.hstack([stratum.basis for stratum in strata])
    np.testing.assert_allclose(basis.T @ basis, np.eye(11), atol=1e-9)


def test_whitening_evens_out_unequal_groups_and_can_be_undone():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(len(SUBJECT), 4000)) + rng.normal(0, 2, (12, 4000))[SUBJECT]
    values -= values.mean(axis=0)
    whitening = Whitening.of(find_strata(design(SUBJECT)), values)
    white = whitening.apply(values)
    centring = np.eye(len(SUBJECT)) - 1 / len(SUBJECT)
    np.testing.assert_allclose(white @ white.T / 4000, centring, atol=0.1)
    np.testing.assert_allclose(whitening.apply(white, 1), values, atol=1e-9)
