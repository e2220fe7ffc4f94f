"""Warn of features that follow depth or the amount of DNA, as a reagent's contaminants do."""

import re
from collections.abc import Iterator

import numpy as np
from scipy import stats

from q2_zidm.design.types import Covariates, Study
from q2_zidm.design.wording import listing

# The metadata columns that may measure how much was there to sequence.
AMOUNT = re.compile(
    r"(?<![a-z])(g?dna|qubit|picogreen|biomass|qpcr|yield|ng.?[uµμ]l)", re.IGNORECASE
)

_MOST_FEATURES, _LARGEST = 2_000, 30
_FALSE_ALARMS = 0.01
# A contaminant's share is inversely proportional to the DNA, which is a slope of -1.
_SLOPE = -0.5
_LEAST_FOLD = 2.0


def depth_cautions(study: Study, amounts: dict[str, np.ndarray]) -> Iterator[str]:
    """`amounts` are positive, and named in words. The first that has anything to say is heard."""
    level = study.design.abundance
    if not level.terms or len(study.counts) < 12:
        return
    for name, amount in amounts.items():
        logs = np.log(amount)
        uneven = _uneven_terms(level, logs)
        if uneven and (features := _followers(study, level, uneven, logs)):
            yield (
                f"The samples' {name} differs with {listing(uneven, 3)}, and within each group too "
                f"the shares of {listing(features, 20)} rise as it falls. Contaminants from "
                "reagents follow depth and DNA in this way, so findings on these features may be "
                "artefacts. Look for them in your negative controls, and filter out those that "
                "are there."
            )
            return


def _uneven_terms(level: Covariates, logs: np.ndarray) -> list[str]:
    """The terms with which the amount clearly differs, by twofold over two standard deviations."""
    names, centred = [], logs - logs.mean()
    for term in level.terms:
        columns = level.matrix[:, term.start : term.stop]
        left = _unexplained(centred, columns)
        explained, width = centred @ centred - left @ left, columns.shape[1]
        freedom = len(logs) - 1 - width
        if freedom > 0 and 2 * np.sqrt(max(explained, 0) / len(logs)) > np.log(_LEAST_FOLD):
            ratio = explained / width / (left @ left / freedom + 1e-300)
            if stats.f.sf(ratio, width, freedom) < _FALSE_ALARMS / len(level.terms):
                names.append(term.name)
    return names


def _followers(study: Study, level: Covariates, uneven: list[str], logs: np.ndarray) -> list[str]:
    """Ranks give the evidence, since zeros can only work against it, and logarithms the slope."""
    held = [t for t in level.terms if t.name in uneven or 4 * level.matrix.shape[1] < len(logs)]
    columns = np.hstack([level.matrix[:, term.start : term.stop] for term in held])
    freedom = len(logs) - 2 - columns.shape[1]
    amount = _unexplained(logs, columns)
    if freedom < 8 or amount.std() < 1e-6:
        return []
    ids, seen = np.array(study.design.feature_ids), np.count_nonzero(study.counts, axis=0)
    features = np.lexsort((ids, -seen))[: min(_MOST_FEATURES, (4 * seen >= len(logs)).sum())]
    if not len(features):
        return []
    counts, depths = study.counts[:, features], _sizes(study)[:, None]
    ranks = stats.rankdata(counts / depths, axis=0)
    _, between = _falling(logs - logs.mean() - amount, ranks - ranks.mean(axis=0), freedom)
    r, within = _falling(amount, _unexplained(ranks, columns), freedom)
    slopes = amount @ np.log((counts + 0.5) / depths) / (amount @ amount)
    steep = (slopes < _SLOPE) & (np.median(counts, axis=0) > 0) | (r < _SLOPE)
    suspects = between < _FALSE_ALARMS
    # One must be beyond chance. Others need less, once it is known that there are contaminants.
    if not (suspects & steep & (within * suspects.sum() < _FALSE_ALARMS / 5)).any():
        return []
    return sorted(ids[features[suspects & steep & (within < _FALSE_ALARMS)]])


def _sizes(study: Study) -> np.ndarray:
    """Depths as the typical large feature gives them. A bloom adds reads and lowers every other
    share, which is no contamination.
    """
    largest = np.lexsort((study.design.feature_ids, -study.counts.sum(axis=0)))[:_LARGEST]
    logs = np.ma.log(study.counts[:, largest] / study.depths[:, None])
    return study.depths * np.exp(np.ma.median(logs - logs.mean(axis=0), axis=1).filled(0))


def _falling(x: np.ndarray, columns: np.ndarray, freedom: int) -> tuple[np.ndarray, np.ndarray]:
    """Each centred column's correlation with x, and the chance of one as negative."""
    r = x @ columns / (np.linalg.norm(x) * np.linalg.norm(columns, axis=0) + 1e-300)
    return r, stats.t.cdf(r * np.sqrt(freedom / (1 - r**2 + 1e-12)), freedom)


def _unexplained(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    centred = values - values.mean(axis=0)
    return centred - columns @ np.linalg.lstsq(columns, centred, rcond=None)[0]
