"""Warn of a table that does not seem to hold each read once."""

from collections.abc import Iterator

from q2_zidm.design.cautions.sums import sum_cautions
from q2_zidm.design.table.counts import Table
from q2_zidm.design.table.floors import hidden_limit
from q2_zidm.design.table.reading import Reading
from q2_zidm.design.table.rescaling import Rescaling

_HARM = "The model reads them as raw counts, so its findings can be false."


def table_cautions(reading: Reading) -> tuple[str, ...]:
    """The cautions, among the notes of what reading did, in the order of its stages."""
    found = list(reading.unranked.warnings)
    if not reading.stacked:
        found += sum_cautions(reading.given)
    if reading.rescaling is not None:
        found += list(_rescaling_cautions(reading.rescaling)) or _limit_cautions(reading.unranked)
    return tuple(dict.fromkeys((*found, *reading.table.warnings)))


def _rescaling_cautions(signs: Rescaling) -> Iterator[str]:
    if signs.binary:
        yield f"The table looks like presence and absence: every value is 0 or 1. {_HARM}"
    elif sign := signs.pseudocount:
        yield (
            f"The table looks as if a pseudocount was added: {sign}. {_HARM} Use the table from "
            "before that: the model needs the zeros."
        )
    if sign := signs.rounding:
        yield (
            f"The table looks rescaled and rounded: {sign}. {_HARM} Use the table from before "
            "any normalisation: the model allows for each sample's depth. If there is none, divide "
            "each sample by its total and set proportions."
        )


def _limit_cautions(table: Table) -> Iterator[str]:
    if least := hidden_limit(table):
        yield (
            "The table looks rescaled, as shares are when multiplied by a depth: it has many "
            f"zeros, yet the usual sample has no value under {least:,.0f}, where reads start at 1. "
            f"{_HARM} Divide each sample by its total and set proportions, with read_depth if you "
            "have it."
        )
