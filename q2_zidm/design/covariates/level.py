"""Assemble the matrix and the terms of one level."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass

import numpy as np

from q2_zidm.design.covariates.coding import CodedTerm, check_width, code_term
from q2_zidm.design.covariates.redundancy import Redundancy, find_redundancy
from q2_zidm.design.covariates.variables import Unusable, Values
from q2_zidm.design.formula.terms import Product, term_name
from q2_zidm.design.formula.variable import Variable
from q2_zidm.design.types import Covariates, Term


@dataclass(frozen=True)
class CodedLevel:
    """A level's covariates, the blocks of their terms, and the terms skipped with their reasons."""

    covariates: Covariates
    blocks: tuple[CodedTerm, ...]
    skipped: dict[str, str]
    redundancy: Redundancy

    @property
    def products(self) -> tuple[Product, ...]:
        return tuple(block.product for block in self.blocks)

    @property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(dict.fromkeys(variable for product in self.products for variable in product))


def build_level(
    products: Sequence[Product],
    forced: Set[Product],
    named: Set[Variable],
    values: Mapping[Variable, Values],
    samples: int,
) -> CodedLevel:
    """A term with a variable that the user has not `named` came from ".", and may be skipped."""
    optional = {product for product in products if not named >= set(product)}
    blocks, skipped = _code(products, optional, values)
    redundancy = find_redundancy(blocks, forced, optional)
    skipped |= {term_name(product): reason for product, reason in redundancy.dropped.items()}
    blocks = [block for block in blocks if block.product not in redundancy.dropped]
    blocks.sort(key=lambda block: block.product not in forced)
    terms, start = [], 0
    for block in blocks:
        stop, is_forced = start + block.width, block.product in forced
        reported = block.contrasts, block.levels, block.coding, block.curve
        per_unit = block.numeric and block.curve is None
        terms.append(Term(block.name, start, stop, is_forced, *reported, per_unit, block.recipe))
        start = stop
    matrix = np.hstack([np.empty((samples, 0)), *(block.matrix for block in blocks)])
    covariates = Covariates(np.ascontiguousarray(matrix), tuple(terms))
    return CodedLevel(covariates, tuple(blocks), skipped, redundancy)


def _code(
    products: Sequence[Product], optional: Set[Product], values: Mapping[Variable, Values]
) -> tuple[list[CodedTerm], dict[str, str]]:
    check_width(len(products))
    model = {frozenset(product) for product in [(), *products]}
    blocks, skipped, width = [], {}, 0
    for product in products:
        try:
            blocks.append(code_term(product, values, model))
        except Unusable as problem:
            if product not in optional:
                raise
            skipped[term_name(product)] = problem.reason
        else:
            width += blocks[-1].width
            check_width(width)
    return blocks, skipped
