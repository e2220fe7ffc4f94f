"""Simulation-based calibration (Talts et al. 2018) of the sampler, given its priors.

Parameters are drawn from the priors and data from them, and the whole sampler is run from a start
that knows only the data. The rank of each true value among the draws must be uniform. The command
fails if a chi-squared test rejects that at 0.01, after Bonferroni's correction. It also tests the
runs that the plugin would call converged, which tells slow mixing from a wrong posterior.

The `adaptive` model's priors are fitted to the table, so it has none to draw data from: its cases
have fixed ones of the same form, and none is fitted. `original` has a prior variance of
0.25. The paper's 10 gives shapes that span many powers of ten. Their common scale, and so u, then
moves too slowly for runs of this length, and `--prior-variance 10` fails for α and log u.
"""

import argparse
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.common.options import positive
from benchmarks.common.tables import MISSING, out_of, print_table
from benchmarks.reference import joint
from q2_zidm.design.types import Study
from q2_zidm.draws import Draws
from q2_zidm.sampler.chains import Target, sample
from q2_zidm.sampler.model import Model
from q2_zidm.sampler.plan import make_plan
from q2_zidm.sampler.priors import Priors, original_priors
from q2_zidm.sampler.start import rough_mode
from q2_zidm.sampler.state import State
from q2_zidm.sampler.workers import Workers
from q2_zidm.settings import Settings
from q2_zidm.summaries.verdict import verdict

CASES = {
    "original": {"rate": False},
    "adaptive": {"gradients": 1},
    "adaptive, with groups": {"groups": True},
}
SAMPLES, FEATURES, DEPTH = 24, 6, 200
RANKED, BINS = 49, 10


def quantities(model: Model, states: State) -> dict[str, np.ndarray]:
    """Of the first feature, the first sample and the whole table, in each of the states."""
    (abundance, presence), first = model.levels, states.coefficients[:, 0]
    included = states.coefficients[:, :, model.layout.term_start[:-1]] != 0
    found = {
        "abundance intercept": first[:, abundance.intercept],
        "κ": first[:, presence.intercept],
        "forced β": first[:, abundance.forced.start],
        "candidate β": first[:, abundance.candidates.start],
        "candidate ζ": first[:, presence.candidates.start],
        "log u": states.log_auxiliary[:, 0],
        "abundance terms": included[:, :, abundance.terms].sum(axis=(1, 2)),
        "presence terms": included[:, :, presence.terms].sum(axis=(1, 2)),
    }
    if model.dispersion is not None:
        found["dispersion"] = first[:, model.dispersion]
    if first[:, abundance.loadings].size:
        found["loading"] = first[:, abundance.loadings.start]
    if model.design.groupings:
        found["group effect"] = states.group_effects[:, 0, 0, 0]
        found["scale of slopes"] = states.group_scale[:, 0, 0, 1]
    return found


def fit(model: Model, priors: Priors, settings: Settings) -> Draws:
    study = Study(model.counts[:, : model.samples].T, model.design)
    return sample(
        Target(model, priors, rough_mode(Workers(model), priors)),
        make_plan(study, settings),
        settings,
    )


def ranks(case: str, asked: Settings, replicates: int) -> pd.DataFrame:
    """A row for each replicate, indexed by whether its run converged."""
    model = joint.small_model(SAMPLES, FEATURES, **CASES[case])
    priors = original_priors(model, asked)
    if model.dispersion is not None:
        priors = joint.uneven_priors(model)
    generator = np.random.default_rng(asked.random_seed)
    states, tables = joint.draw_tables(generator, model, priors, DEPTH, replicates)
    truths, rows, converged = quantities(model, states), [], []
    for replicate, counts in enumerate(tables):
        model.counts[:, :SAMPLES] = counts
        settings = replace(asked, random_seed=asked.random_seed + replicate)
        draws = fit(model, priors, settings)
        converged.append(verdict(model.design, draws, settings).converged)
        row = {}
        for name, values in quantities(model, joint.states_in(model, draws)).items():
            true, drawn = truths[name][replicate], values[:: len(values) // RANKED]
            row[name] = (drawn < true).sum() + generator.integers((drawn == true).sum() + 1)
        rows.append(row)
    return pd.DataFrame(rows, converged)


def histogram(found: pd.Series) -> np.ndarray:
    return np.bincount(found.to_numpy(dtype=int) * BINS // (RANKED + 1), minlength=BINS)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--replicates", type=positive, default=300)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--chains", type=positive, default=4)
    parser.add_argument("--thin", type=positive, default=3)
    parser.add_argument(
        "--prior-variance", type=float, default=0.25, help="of `original`, at both levels"
    )
    parser.add_argument("--case", choices=CASES, action="append", help="by default, all")
    options = parser.parse_args()
    asked = Settings(
        select=True,
        model="original",
        abundance_prior_variance=options.prior_variance,
        presence_prior_variance=options.prior_variance,
        chains=options.chains,
        warmup=100 * options.thin,
        draws=4 * RANKED,
        thin=options.thin,
        random_seed=options.first_seed,
    )
    rows, p_values, notes = [], [], []
    for case in options.case or CASES:
        table = ranks(case, asked, options.replicates)
        notes.append(f"{out_of(table.index)} runs of '{case}' converged.")
        for name, found in table.items():
            every, passed = histogram(found), histogram(found[found.index])
            p_values.append(stats.chisquare(every).pvalue)
            among = f"{stats.chisquare(passed).pvalue:.3f}" if passed.any() else MISSING
            cells = {"Ranks": " ".join(map(str, every)), "p": f"{p_values[-1]:.3f}"}
            rows.append({"Case": case, "Of": name, **cells, "p, if converged": among})
    print_table("Simulation-based calibration", rows, " ".join(notes))
    if min(p_values) * len(p_values) < 0.01:
        sys.exit("The ranks are not uniform.")


if __name__ == "__main__":
    main()
