"""Read a lineage as the common databases write it, keeping only the names of real taxa."""

from __future__ import annotations

import re
from typing import NamedTuple

BELOW_SPECIES = ("strain", "species hypothesis")

_RANKS = {
    "sk": "domain", "d": "domain", "k": "kingdom", "p": "phylum", "c": "class", "o": "order",
    "f": "family", "g": "genus", "s": "species", "t": "strain", "sh": "species hypothesis",
}  # fmt: skip
_PREFIX = re.compile(r"(?:([a-zA-Z]{0,2}|D_\d+)__|([dkpcofgst]):)")
_PIPED = re.compile(r"[a-z]{1,2}__[^|;]*(\|[a-z]{1,2}__[^|;]*)+")
_SINTAX = re.compile(r"[dk]:[^,;]*(,[kpcofgst]:[^,;]*)+;?")
_CONFIDENCE = re.compile(r"\([\d.]+\)$")
_PLACEHOLDER = re.compile(
    r"(uncultured|unidentified|unclassified|unassigned|unknown|undefined|no[ _]?rank)([ _].*)?"
    r"|.*(metagenome|[ _]unclassified|[ _]uncultured|incertae[ _]sedis)"
    r"|.*(?-i:_(ph|cl|or|fa|ge|X{1,4}))(?<!Family_X)"  # How mothur and PR2 fill in a missing rank.
    r"|ambiguous[ _]taxa|environmental[ _]samples?|no[ _]blast[ _]hit|other|n/?a|nan|none|null|",
    re.IGNORECASE,
)
_EPITHET = re.compile(r"[a-z]+([-/][a-z]+)*")
_NO_EPITHET = re.compile(r"(.*[ _])?(spp?\.?|bacterium|archaeon|organism)")
_PROKARYOTES, _SPECIES_DEPTH = ("Bacteria", "Archaea"), 6


class Taxon(NamedTuple):
    """One step of a lineage. The rank or the name is empty where the lineage gives none."""

    rank: str
    name: str


Path = tuple[Taxon, ...]


def is_lineage(feature_id: str) -> bool:
    """Whether an ID is a lineage itself, as in a collapsed table."""
    return ";" in feature_id or bool(_PIPED.fullmatch(feature_id) or _SINTAX.fullmatch(feature_id))


def split(lineage: str) -> tuple[str, list[str]]:
    """The separator, and each step as it is written, without a classifier's confidence."""
    separator = (
        "," if _SINTAX.fullmatch(lineage) else "|" if "|" in lineage and ";" not in lineage else ";"
    )
    parts = lineage.rstrip("; ").split(separator)
    return separator, [_CONFIDENCE.sub("", part.strip()) for part in parts]


def parse(lineage: str) -> Path:
    """A step for each rank. A species gets its full name, or none if that cannot be trusted."""
    taxa = [_step(part) for part in split(lineage)[1]]
    curated = bool(_PIPED.fullmatch(lineage))
    for depth, taxon in enumerate(taxa):
        if taxon.name and _is_species(taxa, depth):
            parent = taxa[depth - 1] if depth else Taxon("none", "")
            genus = parent.name if parent.rank in ("", "genus") else None
            taxa[depth] = Taxon("species", _species_name(taxon.name, genus, curated))
    return tuple(taxa)


def named_part(path: Path) -> Path:
    """The path down to its last name."""
    while path and not path[-1].name:
        path = path[:-1]
    return path


def _step(text: str) -> Taxon:
    prefix = _PREFIX.match(text)
    name = text[prefix.end() if prefix else 0 :].strip().strip('"')
    rank = _RANKS.get((prefix[1] or prefix[2] or "").lower(), "") if prefix else ""
    return Taxon(rank, "" if _PLACEHOLDER.fullmatch(name) else name)


def _is_species(taxa: list[Taxon], depth: int) -> bool:
    """Without a prefix, it is a prokaryote's seventh rank, or a last name in lower case."""
    rank, name = taxa[depth]
    if rank or not depth:
        return rank == "species"
    if taxa[0].name in _PROKARYOTES and depth == _SPECIES_DEPTH and re.search("[ _][a-z]", name):
        return True
    ends_lineage = depth == len(taxa) - 1 and not taxa[0].name.islower()
    return ends_lineage and bool(_EPITHET.fullmatch(name))


def _species_name(name: str, genus: str | None, curated: bool) -> str:
    """`genus` is None where the lineage has no place for one.

    SILVA's species is whatever the sequence's submitter wrote, often the host. So a name counts
    only if it starts with its genus, or is in the brackets that mark a species awaiting a new one.
    MetaPhlAn's names are `curated`, and many do keep an older genus.
    """
    if " " not in name:
        name = re.sub(r"_(?![A-Z]{1,2}(_|$))", " ", name)  # GTDB's Blautia_A is one word.
    if not curated and _NO_EPITHET.fullmatch(name):
        return ""
    if name[0].islower():
        return f"{genus} {name}" if genus and _EPITHET.fullmatch(name) else ""
    if curated or genus is None or name.startswith("[") or genus.endswith("virus"):
        return name
    return name if _words(name)[:1] and _words(name)[0] in _words(genus) else ""


def _words(name: str) -> list[str]:
    return [word for word in re.findall(r"[^\W_]+", name) if word != "Candidatus"]
