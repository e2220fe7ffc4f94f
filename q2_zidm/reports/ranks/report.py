"""Fills in the page's tree, tables and sentences, and writes it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from q2_zidm.design.table.lineages import named_part, parse
from q2_zidm.ranks.results import FEATURE, RankScan
from q2_zidm.reports.checks.common import MOST_ROWS, selection_rule, underscored
from q2_zidm.reports.packing import pack
from q2_zidm.reports.page import Figure, Page, PageColumn, PageTable, write_page
from q2_zidm.reports.ranks.charts import tree
from q2_zidm.reports.ranks.layout import lay_out
from q2_zidm.reports.taxa import LABEL_WIDTH, describe_features
from q2_zidm.reports.wording import shorten

_FINDINGS_A_TREE = 20
_EXTENTS = {
    "single": "this one alone",
    "widespread": "most of its members",
    "sum": "only their sum",
}
_SAVED = {name: name for name in ("rank", "label", "lineage", "role", "direction", "certainty")}
_DRAWN = ["column", "row", "parent_row", "verdict", *_SAVED]
_TAXON = (
    PageColumn("label", "Taxon", hover="lineage"),
    PageColumn("rank", "Rank"),
    PageColumn("comparison", "Comparison"),
    PageColumn("direction", "Direction"),
)
_FINDING_COLUMNS = (
    PageColumn("finding", "Finding", "whole"),
    *_TAXON,
    PageColumn("changes", "What changes"),
    PageColumn("members", "Members tested", "whole"),
    PageColumn("prob_widespread", "Chance that most change", "decimal"),
    PageColumn("fold", "Fold change in abundance", "ratio"),
    PageColumn("certainty", "Certainty", "decimal"),
    PageColumn("finding_q_value", "q-value", "chance"),
)
_TAXON_COLUMNS = (
    *_TAXON,
    PageColumn("certainty", "Certainty", "decimal"),
    PageColumn("q_value", "q-value at its rank", "chance"),
    PageColumn("verdict", "Result"),
)


def write_ranks(output_dir: str | Path, scan: RankScan) -> None:
    ranks = list(scan.tree["rank"].unique())
    nodes = scan.tree.assign(label=_labels(scan.tree), column=scan.tree["rank"].map(ranks.index))
    rows = _rows(scan, nodes)
    findings = rows[rows["role"] == "finding"].sort_values("finding")
    trees = _trees(nodes, rows, findings)
    by_rank = rows.groupby("rank").agg(
        tested=("taxon", "nunique"),
        selected=("selected", "sum"),
        found=("role", lambda x: (x == "finding").sum()),
    )
    context = {
        "rule": selection_rule(scan.notes),
        "found": len(findings),
        "selected": int(rows["selected"].sum()),
        "extents": findings["extent"]
        .value_counts()
        .reindex(list(_EXTENTS), fill_value=0)
        .to_dict(),
        "by_rank": list(by_rank.loc[ranks].itertuples()),
        "trees": list(enumerate(name for name, _ in trees)),
        "has_numbers": any(x.scale and not x.curved for x in scan.notes.account.columns),
        "rows": len(rows),
        "listed": min(len(rows), MOST_ROWS),
    }
    listed = rows.sort_values("certainty", ascending=False, kind="stable").head(MOST_ROWS)
    page = Page(
        "ranks",
        "At which rank does each signal lie?",
        scan.notes,
        context,
        tables={"taxa": _table(listed, _TAXON_COLUMNS)},
        downloads={"taxa.tsv": scan.table.assign(label=rows["label"])},
        data={"trees": [pack(placed) for _, placed in trees]},
    )
    if trees:
        page = page.adding(
            figures={
                "tree": Figure(tree(trees[0][1], len(ranks)), _SAVED, lead=True, scripted=True)
            },
            tables={"findings": _table(findings, _FINDING_COLUMNS)},
            downloads={"findings.tsv": page.downloads["taxa.tsv"].loc[findings.index]},
        )
    write_page(output_dir, page)


def _table(rows: pd.DataFrame, columns: tuple[PageColumn, ...]) -> PageTable:
    return PageTable(rows[["lineage", *(column.field for column in columns)]], columns)


def _labels(nodes: pd.DataFrame) -> pd.Series:
    """A taxon with no name of its own is called after the nearest one that has."""
    labels = pd.Series("", nodes.index, object)
    is_feature = nodes["rank"] == FEATURE
    for index, taxon, parent in nodes.loc[~is_feature, ["taxon", "parent"]].itertuples():
        path = named_part(parse(taxon))
        name = shorten(path[-1].name, LABEL_WIDTH) if path else "Unassigned"
        is_unnamed = taxon.endswith("__") or path == named_part(parse(parent))
        labels[index] = f"Unclassified {name}" if path and is_unnamed else name
    features = nodes[is_feature].set_index("taxon")["lineage"]
    labels[is_feature] = describe_features(list(features.index), features)["label"].to_numpy()
    return labels


def _rows(scan: RankScan, nodes: pd.DataFrame) -> pd.DataFrame:
    rows = underscored(scan.table.merge(nodes, "left"))
    pairs = zip(rows["term"], rows["contrast"], strict=True)
    rows = rows.assign(
        comparison=[", ".join(filter(None, pair)) for pair in pairs],
        changes=rows["extent"].map(_EXTENTS),
        fold=np.exp(rows["mean"].clip(-600, 600)),
    )
    names = rows[rows["role"] == "finding"].set_index("finding")["label"].to_dict()
    return rows.assign(verdict=[_verdict(row, names) for row in rows.itertuples()])


def _verdict(row: Any, names: dict[int, str]) -> str:
    finding = f"finding {row.finding}, {names.get(row.finding)}"
    return {
        "": "not selected",
        "finding": f"finding {row.finding}: {row.direction}, {row.changes}",
        "within": f"{row.direction}, as part of {finding}",
        "echo": f"{row.direction}, as it holds {finding}",
        "weak": f"{row.direction} at its rank, but too weak to be a finding",
    }[row.role]


def _trees(
    nodes: pd.DataFrame, rows: pd.DataFrame, findings: pd.DataFrame
) -> list[tuple[str, pd.DataFrame]]:
    """A tree for each term's findings, a few at a time, with its name."""
    trees = []
    for term, own in findings.groupby("term", sort=False):
        results = rows.loc[
            rows["term"] == term,
            ["rank", "taxon", "role", "finding", "direction", "certainty", "verdict"],
        ]
        known = nodes.merge(results, "left").fillna(
            {"role": "", "finding": 0, "verdict": "not tested"}
        )
        for start in range(0, len(own), _FINDINGS_A_TREE):
            some = own["finding"].iloc[start : start + _FINDINGS_A_TREE]
            name = f"{shorten(term, LABEL_WIDTH)}: {start + 1}–{start + len(some)} of {len(own):,}"
            placed = lay_out(known, set(some)).astype({"parent_row": float})
            trees.append((name, placed[_DRAWN]))
    return trees
