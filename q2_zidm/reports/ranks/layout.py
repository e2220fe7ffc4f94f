"""Where the taxa go in a drawn tree: a column a rank, and a parent on its first child's row."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import pandas as pd

from q2_zidm.reports.wording import count

Node = dict[str, Any]
# Under a widespread finding, a taxon shows this many of its children that only follow it.
_MOST_FOLLOWERS = 3


def lay_out(nodes: pd.DataFrame, findings: set[int]) -> pd.DataFrame:
    """These `findings` of one term, their ancestors, and how many other taxa are beside them.

    `nodes` has a row for each taxon, broadest first, with its `column`, `parent` and results. The
    answer adds the `row`, and the `parent_row` from which its branch comes.
    """
    children: dict[tuple[int, str], list[Node]] = defaultdict(list)
    for node in reversed(nodes.to_dict("records")):
        below = children[node["column"] + 1, node["taxon"]]
        own = node["role"] == "finding" and node["finding"] in findings
        firsts = [node["finding"]] * own + [x["first"] for x in below if x["first"]]
        children[node["column"], node["parent"]].append(node | {"first": min(firsts, default=0)})
    placed: list[Node] = []

    def place(node: Node, row: int, parent_row: int | None) -> int:
        """Returns the next free row."""
        placed.append(node | {"row": row, "parent_row": parent_row})
        below = children[node["column"] + 1, node["taxon"]]
        leading = sorted((x for x in below if x["first"]), key=lambda x: x["first"])
        followers = [x for x in below if not x["first"] and x["role"] == "within"]
        followers.sort(key=lambda x: -x["certainty"])
        shown = leading + followers[: _MOST_FOLLOWERS * (node["role"] == "finding")]
        free = row
        for child in shown:
            free = place(child, free, row)
        others = [x for x in below if not any(x is y for y in shown)]
        if others and (node["role"] or node["first"]) and (shown or len(others) > 1):
            placed.append(_others(others, bool(shown)) | {"row": free, "parent_row": row})
            free += 1
        return max(free, row + 1)

    row = 0
    for root in sorted((x for x in children[0, ""] if x["first"]), key=lambda x: x["first"]):
        row = place(root, row, None)
    return pd.DataFrame(placed, columns=[*nodes, "row", "parent_row"])


def _others(nodes: list[Node], are_more: bool) -> Node:
    selected = sum(bool(node["role"]) for node in nodes)
    size = f"+{len(nodes):,}" if are_more else count(len(nodes), "member")
    label = f"{size}, {selected or 'none'} selected"
    names = ", ".join(node["label"] for node in nodes[:20]) + ", …" * (len(nodes) > 20)
    first = nodes[0]
    return {
        "column": first["column"],
        "rank": first["rank"],
        "label": label,
        "lineage": names,
        "role": "others",
    }
