"""Comparing levels after a fit."""

from qiime2.plugin import Str

from q2_zidm.plugin import examples
from q2_zidm.plugin.arguments import EFFECTS, POSTERIOR
from q2_zidm.plugin.messages import warn
from q2_zidm.plugin.registry import Argument, method
from q2_zidm.results import Effects, Posterior


@method(
    "Compare every pair of a column's levels",
    "A fit compares each level of a categorical column with one reference level. This gives the "
    "difference between every pair of levels, from the stored fit and without fitting again. "
    "`plot-associations` shows the result.",
    takes=(POSTERIOR, Argument("term", Str, "A categorical column that is a term of the fit.")),
    gives=(EFFECTS,),
    examples=[examples.compare_all_diets],
)
def contrast(posterior: Posterior, term: str) -> Effects:
    from q2_zidm import api

    effects = api.contrast(posterior, term)
    warn(*effects.notes.warnings)
    return effects
