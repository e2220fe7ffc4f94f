"""The three reports, and the pipeline that ends in them."""

from dataclasses import replace
from typing import Any

import biom
import pandas as pd
from qiime2 import Artifact, Metadata
from qiime2.plugin import Visualization

from q2_zidm.plugin import arguments, examples
from q2_zidm.plugin.arguments import ABUNDANCES, EFFECTS, METADATA, MPPI, POSTERIOR, TAXONOMY
from q2_zidm.plugin.registry import Argument, pipeline, visualizer
from q2_zidm.results import Abundances, Effects, Inclusion, Posterior


@visualizer(
    "Show the associations that were found",
    "Show which features go with which terms, in which direction and how surely, with fold "
    "changes, odds ratios and a searchable table. Without MPPIs it shows the effects of a plain "
    "fit or of a contrast.",
    takes=(
        EFFECTS,
        replace(MPPI, default=None),
        TAXONOMY,
        replace(
            arguments.TABLE,
            default=None,
            help="The table that was fitted, to show the counts behind each finding.",
        ),
        replace(METADATA, default=None, help="The metadata that was fitted. Give it with `table`."),
    ),
    examples=[examples.show_associations],
)
def plot_associations(
    output_dir: str,
    effects: Effects,
    mppi: Inclusion | None,
    taxonomy: pd.Series | None,
    table: biom.Table | None,
    metadata: Metadata | None,
) -> None:
    from q2_zidm.reports.associations import write_associations

    frame = None if metadata is None else metadata.to_dataframe()
    write_associations(output_dir, effects, mppi, taxonomy, table, frame)


@visualizer(
    "Show the estimated abundances",
    "Show each sample's estimated composition, how abundant and how often absent each feature is "
    "in the population, and which zeros are likely to be true absences.",
    takes=(
        ABUNDANCES,
        TAXONOMY,
        replace(METADATA, default=None, help="Sample metadata, to sort and group the samples by."),
    ),
    examples=[examples.show_abundances],
)
def plot_abundances(
    output_dir: str, abundances: Abundances, taxonomy: pd.Series | None, metadata: Metadata | None
) -> None:
    from q2_zidm.reports.abundances import write_abundances

    frame = None if metadata is None else metadata.to_dataframe()
    write_abundances(output_dir, abundances, taxonomy, frame)


@visualizer(
    "Check whether a fit can be trusted",
    "Say whether the chains converged, and what to change if they did not. Also show how well the "
    "model reproduces the data, and which samples, features and columns were left out and why.",
    takes=(POSTERIOR, TAXONOMY),
    cites=["vehtari2021"],
    examples=[examples.check_a_fit],
)
def diagnose(output_dir: str, posterior: Posterior, taxonomy: pd.Series | None) -> None:
    from q2_zidm.reports.diagnose import write_diagnosis

    write_diagnosis(output_dir, posterior, taxonomy)


@pipeline(
    "Find associations and report on them, in one command",
    "Run `select-covariates`, then `plot-associations`, `plot-abundances` and `diagnose`. Read the "
    "associations report first.",
    takes=(*arguments.SELECTION_ARGUMENTS, TAXONOMY, *arguments.LAST_ARGUMENTS),
    gives=(
        *arguments.SELECTION_OUTPUTS,
        Argument("associations_plot", Visualization, "The associations that were found."),
        Argument("abundances_plot", Visualization, "What each sample holds."),
        Argument("diagnostics", Visualization, "Whether the fit can be trusted."),
    ),
    cites=arguments.SELECTION_CITATIONS,
    examples=[examples.analyze_a_study, *examples.on_a_trial("analyze")],
)
def analyze(ctx: Any, metadata: Metadata, taxonomy: Artifact | None, **selection: Any) -> tuple:
    def run(action: str, **given: Any) -> Any:
        return ctx.get_action("zidm", action)(**given)

    selection |= {"metadata": metadata, "taxonomy": taxonomy if selection["rank"] else None}
    mppi, abundances, effects, posterior = run("select_covariates", **selection)
    observed = {"table": selection["table"], "metadata": metadata}
    return (
        mppi,
        abundances,
        effects,
        posterior,
        *run("plot_associations", effects=effects, mppi=mppi, taxonomy=taxonomy, **observed),
        *run("plot_abundances", abundances=abundances, taxonomy=taxonomy, metadata=metadata),
        *run("diagnose", posterior=posterior, taxonomy=taxonomy),
    )
