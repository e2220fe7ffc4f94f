"""Small studies, and replicates whose calls are given in place of being fitted."""

import numpy as np
import pandas as pd

from q2_zidm.design.build import build_study
from q2_zidm.resampling.checks import selection_settings
from q2_zidm.resampling.results import ALL_LEVELS, Check, Losses, Outcome, Replicate
from q2_zidm.results import MPPI_COLUMNS, Notes

SHORT = {"chains": 2, "warmup": 20, "draws": 20, "thin": 1}


def frames(samples=48, features=8):
    """Twelve subjects in four cages, crossed with three batches. Only `arm` affects a feature."""
    rng = np.random.default_rng(0)
    place = np.arange(samples)
    subject = place * 12 // samples
    age = rng.normal(40, 10, samples)
    metadata = pd.DataFrame(
        {
            "subject": [f"s{k:02}" for k in subject],
            "cage": [f"c{k // 3}" for k in subject],
            "batch": [f"b{k % 3}" for k in place],
            "arm": np.where(subject % 2, "drug", "placebo"),
            "sex": np.where(subject % 4 < 2, "f", "m"),
            "food": np.where(subject // 3 % 2, "chow", "fat"),
            "visit": np.where(place % 2, "after", "before"),
            "diet": rng.choice(["meat", "plants"], samples).astype(object),
            "reagent": np.array([1.0, 2.0, 7.0])[place % 3],
            "age": age,
            "weight": age + rng.normal(0, 5, samples),
        },
        index=pd.Index([f"sample{k}" for k in place], name="sample-id"),
    )
    metadata.iloc[0, metadata.columns.get_loc("diet")] = "fish"
    shapes = np.full((samples, features), 5.0)
    shapes[metadata["arm"] == "drug", 0] = 100
    counts = np.array([rng.multinomial(2000, rng.dirichlet(row)) for row in shapes]) + 1
    return pd.DataFrame(counts, metadata.index, [f"f{k}" for k in range(features)]), metadata


def study(formula, **settings):
    return build_study(*frames(), selection_settings(formula=formula, **settings))


def column(covariates, name, matrix=None):
    term = next(term for term in covariates.terms if term.name == name)
    return (covariates.matrix if matrix is None else matrix)[:, term.start : term.stop]


def replicate(kind, number, mppi, *, term="x", outcome=(), levels=ALL_LEVELS, **settings):
    """`mppi` is by feature, for abundance and either; 0.5 or more is selected. Presence has 0."""
    rows = [
        (feature, level, term, chance, 1 - chance, chance >= 0.5, 0.0)
        for feature, given in mppi.items()
        for level in levels
        for chance in [0.0 if level == "presence" else float(given)]
    ]
    table = pd.DataFrame(rows, columns=MPPI_COLUMNS[:7])
    copied = {
        "certainty": "mppi",
        "specific-certainty": "mppi",
        "specific-q-value": "q-value",
        "specific": "selected",
    }
    table = table.assign(direction="up", **{name: table[source] for name, source in copied.items()})
    if number and kind == "bootstrap":
        table = table[table["selected"]]
    facts = {"study": "one", "method": "Drawn.", "samples": 9, "fitted": True, "converged": True}
    facts |= {"losses": Losses(), **dict(outcome)}
    notes = Notes(selection_settings(formula="x", **settings))
    return Replicate(table, Outcome(Check(kind), number, **facts), notes)


def bootstraps(real, *others, features="abcde", **shared):
    """Replicates from selections written as 11000."""
    return [
        replicate("bootstrap", number, dict(zip(features, map(int, flags), strict=True)), **shared)
        for number, flags in enumerate([real, *others])
    ]


def shuffles(real, *others, features="abc", **shared):
    return [
        replicate("permutation", number, dict(zip(features, mppi, strict=True)), **shared)
        for number, mppi in enumerate([real, *others])
    ]


def priors(real, *others, features="abc", **shared):
    """The later fits have prior inclusions of 1/2, 1/4 and so on."""
    return [
        replicate(
            "priors",
            number,
            dict(zip(features, mppi, strict=True)),
            **{f"{x}_prior_inclusion": 0.5**number for x in ALL_LEVELS[:2] if number},
            **shared,
        )
        for number, mppi in enumerate([real, *others])
    ]
