"""A selection at each rank of a taxonomy, and the tree of its findings."""

from dataclasses import replace
from typing import Any

import biom
from qiime2 import Metadata
from qiime2.plugin import List, Str, Visualization

from q2_zidm.plugin import arguments, examples, semantic_types
from q2_zidm.plugin.messages import raise_warnings, shown_to_user
from q2_zidm.plugin.registry import Argument, method, pipeline, visualizer
from q2_zidm.ranks.results import RankScan

_WITH_RANK = arguments.with_own(
    arguments.ALL_SELECTION_ARGUMENTS,
    replace(arguments.TAXONOMY, help="Taxonomy. It is needed unless the feature IDs are lineages."),
    Argument(
        "ranks",
        List[Str],
        "The ranks to scan, by name or number, and 'feature' for the table's own features. By "
        "default, all from phylum down.",
        default=None,
    ),
)
_ARGUMENTS = tuple(argument for argument in _WITH_RANK if argument.name != "rank")
_SCAN = Argument(
    "scan",
    semantic_types.ZIDMRankScan,
    "Each taxon's result at its own rank, and the findings that these come down to.",
    view=RankScan,
)


@pipeline(
    "Find the rank at which each signal lies",
    "Run the selection at each rank of a taxonomy, and draw the findings on its tree. A signal "
    "counts once: for one species, or for its whole family if most of that changes alike.",
    takes=_ARGUMENTS,
    gives=(_SCAN, Argument("visualization", Visualization, "The findings on the taxonomy's tree.")),
    cites=arguments.SELECTION_CITATIONS,
    examples=[examples.scan_every_rank],
)
def scan_ranks(ctx: Any, **given: Any) -> tuple:
    (scan,) = ctx.get_action("zidm", "select_at_ranks")(**given)
    return scan, *ctx.get_action("zidm", "plot_ranks")(scan=scan)


@method(
    "Select at each rank of a taxonomy",
    "`scan-ranks`, without its report.",
    takes=_ARGUMENTS,
    gives=(_SCAN,),
    cites=arguments.SELECTION_CITATIONS,
    examples=[examples.select_families_and_genera],
)
def select_at_ranks(table: biom.Table, metadata: Metadata, **parameters: Any) -> RankScan:
    from q2_zidm.ranks.scan import scan_ranks

    with shown_to_user():
        scan = scan_ranks(table, metadata.to_dataframe(), **parameters)
    raise_warnings(scan.notes)
    return scan


@visualizer(
    "Show the findings on the taxonomy's tree",
    "The report of `scan-ranks`, from its stored result.",
    takes=(_SCAN,),
    examples=[examples.show_the_tree],
)
def plot_ranks(output_dir: str, scan: RankScan) -> None:
    from q2_zidm.reports.ranks import write_ranks

    write_ranks(output_dir, scan)
