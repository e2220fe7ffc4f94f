"""Find the terms that say nothing that others don't."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, field

import numpy as np

from q2_zidm.design.covariates.coding import CodedTerm
from q2_zidm.design.covariates.span import TOLERANCE, Span
from q2_zidm.design.formula.terms import Product
from q2_zidm.design.wording import counted, listing, quoted


@dataclass
class Redundancy:
    """The terms to leave out, each with its reason, and the clashes of the candidates that stay.

    `residuals` has the other candidates' columns beyond the forced terms, which leave the samples
    room for `freedom` patterns.
    """

    dropped: dict[Product, str] = field(default_factory=dict)
    tolerated: list[str] = field(default_factory=list)
    residuals: dict[str, np.ndarray] = field(default_factory=dict)
    freedom: int = 0


def find_redundancy(
    blocks: Sequence[CodedTerm], forced: Set[Product], optional: Set[Product]
) -> Redundancy:
    """Forced terms must be independent; a candidate need only differ from them and from each other.

    Of two that clash, an `optional` one gives way, then the one with more columns, then the later
    in the alphabet, so that the order of the terms decides nothing. Two numeric candidates both
    stay: they may be different quantities, where two that group the samples alike are one.
    """
    result = Redundancy()
    if not blocks:
        return result
    samples = len(blocks[0].matrix)
    fixed = _Forced(samples, sum(block.width for block in blocks if block.product in forced))
    twins = _Twins(samples)
    distinct: list[CodedTerm] = []

    def rank(block: CodedTerm) -> tuple[bool, bool, int, int, str]:
        product = block.product
        return product not in forced, product in optional, len(product), block.width, block.name

    for block in sorted(blocks, key=rank):
        product, may_drop = block.product, block.product in optional
        if len(product) > 1 and any(set(lost) < set(product) for lost in result.dropped):
            result.dropped[product] = "an interaction of a term that was left out"
            continue
        clash = fixed.add(block) if product in forced else fixed.explain(block)
        if not clash and product not in forced and (twin := twins.add(block)):
            clash = f"collinear with {quoted(twin.name)}"
            may_drop = may_drop and not (block.numeric and twin.numeric)
        if clash and may_drop:
            result.dropped[product] = clash
        elif clash and product in forced:
            raise ValueError(_collinear(block, clash))
        elif clash:
            result.tolerated.append(f"{quoted(block.name)} is {clash}")
        elif product not in forced:
            distinct.append(block)
    result.residuals = {block.name: fixed.span.residual(block.matrix) for block in distinct}
    result.freedom = samples - 1 - fixed.span.rank
    return result


def _collinear(block: CodedTerm, clash: str) -> str:
    advice = "Take one of them out, or make them candidates in select_covariates."
    if len(block.product) > 1:
        advice += " Interactions that share a column need its main effect too, as a*b gives."
    return (
        f"The term {quoted(block.name)} is {clash}. Terms that are always in the model must not "
        f"be collinear, or their effects cannot be told apart. {advice}"
    )


class _Forced:
    """The forced terms accepted so far. A method returns what a new term clashes with, or ""."""

    def __init__(self, samples: int, columns: int) -> None:
        self.samples = samples
        self.span = Span(samples, columns)
        self.blocks: list[CodedTerm] = []

    def add(self, block: CodedTerm) -> str:
        if self.span.rank + block.width >= self.samples:
            return (
                f"collinear with {listing(b.name for b in self.blocks) or 'itself'}, since "
                f"{self.samples:,} samples tell apart at most {counted(self.samples - 1, 'effect')}"
            )
        if not self.span.add(block.matrix):
            return self._partners(block)
        self.blocks.append(block)
        return ""

    def explain(self, block: CodedTerm) -> str:
        outside = np.linalg.norm(self.span.residual(block.matrix)) / np.linalg.norm(block.matrix)
        return self._partners(block) if outside < TOLERANCE else ""

    def _partners(self, block: CodedTerm) -> str:
        """The forced terms that reproduce some combination of the block's columns."""
        _, lengths, mixes = np.linalg.svd(self.span.residual(block.matrix), full_matrices=False)
        lost = block.matrix @ mixes[lengths <= 2 * TOLERANCE * np.sqrt(self.samples)].T
        owners = np.array([b.name for b in self.blocks for _ in range(b.width)], dtype=object)
        if names := set(owners[np.linalg.norm(self.span.weights(lost), axis=1) > 1e-5]):
            return f"collinear with {listing(sorted(names))}"
        return "collinear with itself, since a number in it does not vary within some level"


class _Twins:
    """The candidates so far, filed by the length of a fixed vector's shadow on their span."""

    def __init__(self, samples: int) -> None:
        self.probe = np.sin(np.arange(1.0, samples + 1) ** 2)
        self.blocks: list[CodedTerm] = []
        self.shadows: list[float] = []

    def add(self, block: CodedTerm) -> CodedTerm | None:
        """File the block, unless an earlier one has the same span: then return that one."""
        directions, lengths, _ = np.linalg.svd(block.matrix, full_matrices=False)
        basis = directions[:, lengths > TOLERANCE * lengths[0]]
        shadow = float(np.linalg.norm(self.probe @ basis))
        for k in np.flatnonzero(np.abs(np.array(self.shadows) - shadow) < 1e-5):
            other = self.blocks[k]
            inside = np.allclose(basis @ (basis.T @ other.matrix), other.matrix, atol=TOLERANCE)
            if inside and other.width >= basis.shape[1]:
                return other
        self.blocks.append(block)
        self.shadows.append(shadow)
        return None
