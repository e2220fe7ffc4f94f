"""The cohorts' summaries, and the meta-analysis of them."""

from dataclasses import dataclass, replace
from pathlib import Path

from q2_zidm.cohorts.results import Cohort, MetaAnalysis, Summaries
from q2_zidm.results import Notes
from q2_zidm.storage.columns import ID, PROBABILITY, REAL, Count, Flag, Number, Text
from q2_zidm.storage.errors import FormatError
from q2_zidm.storage.manifest import Manifest, Outline, read_manifest, write_manifest
from q2_zidm.storage.statistics import CONTRAST, read_statistics, write_statistics
from q2_zidm.storage.tsv import Schema

_ESTIMATE = {"mean": REAL, "lower": REAL, "upper": REAL}

POOLED_TABLE = Schema(
    "pooled.tsv",
    {
        "feature-id": ID,
        **CONTRAST,
        "certainty": PROBABILITY,
        "direction": Text(choices=("up", "down")),
        "q-value": PROBABILITY,
        "selected": Flag(),
        **_ESTIMATE,
        "prob-heterogeneous": PROBABILITY,
        "studies-agreeing": Count(),
        "studies-tested": Count(),
    },
    intervals=(("lower", "upper"), ("studies-agreeing", "studies-tested")),
)
BY_STUDY_TABLE = Schema(
    "by-study.tsv",
    {"feature-id": ID, **CONTRAST, "study": ID, **_ESTIMATE},
    intervals=(("lower", "upper"),),
)
STUDIES_TABLE = Schema(
    "studies.tsv",
    {
        "study": ID,
        "samples": Count(),
        "features": Count(),
        "table": Text(choices=("counts", "shares")),
        "adjusted-for": Text(optional=True),
        "excess-sd": Number(0, optional=True),
    },
    keys=(("study",),),
    later=(1,),
)
CONTRASTS_TABLE = Schema(
    "contrasts.tsv",
    {**CONTRAST, "prob-shift": PROBABILITY, "unit": Number(0)},
    keys=(tuple(CONTRAST),),
)
_TABLES = {
    "table": POOLED_TABLE,
    "by_study": BY_STUDY_TABLE,
    "studies": STUDIES_TABLE,
    "contrasts": CONTRASTS_TABLE,
}


@dataclass(frozen=True)
class _Heading:
    name: str
    notes: Notes


@dataclass(frozen=True)
class _Headings:
    """In the order of the cohorts' numbers."""

    each: tuple[_Heading, ...]


def write_summaries(folder: Path, summaries: Summaries) -> None:
    tables = write_statistics(folder, [cohort.statistics for cohort in summaries.cohorts])
    headings = _Headings(
        tuple(_Heading(x.name, _on_one_thread(x.notes)) for x in summaries.cohorts)
    )
    write_manifest(folder, Manifest("summaries", summaries.notes, {"cohorts": headings}, tables))


def _on_one_thread(notes: Notes) -> Notes:
    """Threads change no result, so no file either."""
    return replace(notes, settings=notes.settings and replace(notes.settings, num_threads=1))


def read_summaries(folder: Path) -> Summaries:
    manifest = read_manifest(folder, "summaries")
    headings = manifest.detail("cohorts", _Headings).each
    pairs = zip(headings, read_statistics(folder, manifest, len(headings)), strict=True)
    return Summaries(
        tuple(Cohort(x.name, numbers, x.notes) for x, numbers in pairs), manifest.notes
    )


def write_meta_analysis(folder: Path, result: MetaAnalysis) -> None:
    outlines: dict[str, Outline] = {}
    for part, table in _TABLES.items():
        outlines |= table.write(folder, getattr(result, part))
    details = {"fdr": result.fdr, "min_fold_change": result.min_fold_change}
    write_manifest(folder, Manifest("meta-analysis", result.notes, details, outlines))


def read_meta_analysis(folder: Path) -> MetaAnalysis:
    manifest = read_manifest(folder, "meta-analysis")
    pooled, by_study, studies, contrasts = (x.read(folder, manifest) for x in _TABLES.values())
    key = ["feature-id", *CONTRAST]
    tested = by_study.groupby(key)["study"].nunique()
    if (
        len(tested) != len(pooled)
        or tested.sum() != len(by_study)
        or (tested.to_dict() != pooled.set_index(key)["studies-tested"].to_dict())
    ):
        raise FormatError(
            f"{BY_STUDY_TABLE.name} must have a row for each of the studies-tested in "
            f"{POOLED_TABLE.name}."
        )
    for rows, listed, table in (
        (by_study, studies, STUDIES_TABLE),
        (pooled, contrasts, CONTRASTS_TABLE),
    ):
        if len(rows.merge(listed[list(table.keys[0])])) != len(rows):
            raise FormatError(f"{table.name} lacks a {table.keys[0][-1]} that the results have.")
    fdr, fold = (manifest.detail(name, float) for name in ("fdr", "min_fold_change"))
    return MetaAnalysis(pooled, by_study, studies, contrasts, fdr, fold, manifest.notes)
