"""Comparing levels after a fit."""

from qiime2.plugin import List, Str

from q2_zidm.plugin import examples
from q2_zidm.plugin.arguments import EFFECTS, POSTERIOR
from q2_zidm.plugin.messages import warn
from q2_zidm.plugin.registry import Argument, method
from q2_zidm.results import Effects, Posterior


@method(
    "Compare every pair of a column's levels",
    "A fit compares each level of a categorical column with one reference level. This gives the "
    "difference between every pair of levels, from the stored fit and without fitting again. "
    "With `at` it gives them at chosen times, doses or levels of the columns that this one "
    "interacts with. `plot-associations` shows the result.",
    takes=(
        POSTERIOR,
        Argument("term", Str, "A categorical column that is a term of the fit."),
        Argument(
            "at",
            List[Str],
            "Where to hold a column that the term interacts with, as 'column::value', such as "
            "'days::49'. Each value gets its rows, and so does each combination if you name "
            "several columns. One that you do not name is averaged over.",
            default=None,
        ),
    ),
    gives=(EFFECTS,),
    examples=[examples.compare_all_diets, examples.compare_arms_at_two_visits],
)
def contrast(posterior: Posterior, term: str, at: list[str] | None) -> Effects:
    from q2_zidm import api

    effects = api.contrast(posterior, term, at)
    added = effects.notes.account.warnings[len(posterior.notes.account.warnings) :]
    warn(*effects.notes.warnings, *added)
    return effects
