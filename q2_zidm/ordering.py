"""A fit takes samples and features in the order of their IDs, so that no other order matters."""

from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from q2_zidm.design.types import Covariates, Design, Loads, Study
from q2_zidm.results import (
    CELL_COLUMNS,
    Abundances,
    Effects,
    Fit,
    Inclusion,
    Posterior,
    Selection,
    Tables,
)
from q2_zidm.summaries.community import term_values

Result = TypeVar("Result", bound=Fit | Selection | Tables)


def in_order(study: Study) -> Study:
    """Covariates are rounded to the sampler's precision, below which their order shows."""
    design, loads = study.design, study.loads
    samples, features = _order(design.sample_ids), _order(design.feature_ids)

    def take(values: np.ndarray) -> np.ndarray:
        return values[samples].round(12).astype(np.float32).astype(np.float64)

    abundance, presence = (Covariates(take(level.matrix), level.terms) for level in design.levels)
    design = replace(
        design,
        sample_ids=tuple(design.sample_ids[k] for k in samples),
        feature_ids=tuple(design.feature_ids[k] for k in features),
        abundance=abundance,
        presence=presence,
        groupings=tuple(
            replace(g, codes=g.codes[samples], values=None if g.values is None else take(g.values))
            for g in design.groupings
        ),
    )
    loads = loads and Loads(loads.totals[samples], loads.counting_variance[samples])
    rare = None if study.rare_reads is None else study.rare_reads[samples]
    return Study(study.counts[np.ix_(samples, features)], design, loads, rare)


def as_given(result: Result, study: Study) -> Result:
    """The result of `in_order(study)`, in the order of the study."""
    return cast(Result, type(result)(*(_restore(part, study) for part in result)))


def ordering_bytes(study: Study) -> int:
    """Of the copies of the counts and of the results by cell."""
    return study.counts.nbytes + 4 * len(CELL_COLUMNS) * study.counts.size


def _order(ids: tuple[str, ...]) -> np.ndarray:
    return np.array(sorted(range(len(ids)), key=ids.__getitem__))


def _restore(part: Any, study: Study) -> Any:
    design = study.design
    samples, features = (np.argsort(_order(ids)) for ids in (design.sample_ids, design.feature_ids))
    match part:
        case pd.DataFrame():
            return _by_feature(part, design)
        case Inclusion(community=community):
            if community is not None:
                gradients, values = community.gradients.iloc[samples], term_values(design)
                community = replace(community, gradients=gradients, values=values)
            return replace(part, table=_by_feature(part.table, design), community=community)
        case Effects():
            return replace(part, table=_by_feature(part.table, design))
        case Abundances():
            return replace(
                part,
                sample_ids=design.sample_ids,
                feature_ids=design.feature_ids,
                cells={name: x[np.ix_(samples, features)] for name, x in part.cells.items()},
                counts=study.counts,
                population=_by_feature(part.population, design),
                loads=study.loads.totals if study.loads else None,
            )
        case Posterior(diagnostics=evidence):
            checks = evidence.predictive.groupby("statistic", sort=False)
            rows = [x.iloc[samples if name == "richness" else features] for name, x in checks]
            evidence = replace(
                evidence,
                predictive=pd.concat(rows, ignore_index=True),
                group_share=_by_feature(evidence.group_share, design),
            )
            return Posterior(design, part.draws.take(samples, features), evidence, part.notes)
    return part


def _by_feature(table: pd.DataFrame, design: Design) -> pd.DataFrame:
    places = pd.Index(design.feature_ids).get_indexer(table["feature-id"])
    return table.iloc[np.argsort(places, kind="stable")].reset_index(drop=True)
