"""Selection stability on COMBO: Nogueira's Φ over bootstraps, beside the paper's figures.

The fits are those of `combo`, and both methods get the same resamples. The paper gives one Φ a
method; it is set beside ours for abundance, the one level that both of its methods have.
"""

import math
import time
from typing import Any

from benchmarks.common import fits
from benchmarks.common.options import describe_run, make_parser
from benchmarks.common.runner import run
from benchmarks.common.tables import out_of, print_table
from benchmarks.common.trial import Result, Trial
from benchmarks.paper.combo import paper_trial
from benchmarks.paper.prior import add_prior_option
from q2_zidm import compare_stability

PAPER_PHI = {"original": "0.24", "dmbvs": "0.20"}
PAPER_P_VALUE = 0.09


def bootstrap(trial: Trial, parameters: dict[str, Any]) -> Result:
    start = time.process_time()
    stability = fits.whole_action("bootstrap_stability", trial, parameters)
    return {"stability": stability, "cpu": time.process_time() - start}


def phi_row(method: str, result: Result) -> dict[str, str]:
    replicates = result["stability"].replicates
    phi = result["stability"].phi.set_index("level").loc["abundance"]
    interval = f"{phi['phi']:.3f} ({phi['lower']:.3f} to {phi['upper']:.3f})"
    return {
        "Method": method,
        "Φ (95% interval)": "undefined" if math.isnan(phi["phi"]) else interval,
        "Paper's Φ": PAPER_PHI[method],
        "Selected, real data": str(replicates["selected-abundance"].iloc[0]),
        "Selected, mean of resamples": f"{phi['mean-selected']:.1f}",
        "Converged": out_of(replicates["converged"]),
        "CPU seconds": f"{result['cpu']:.0f}",
    }


def main() -> None:
    parser = make_parser(__doc__, list(PAPER_PHI), 100, real_data=True)
    add_prior_option(parser)
    options = parser.parse_args()
    trial = paper_trial(options, options.first_seed, replicates=options.replicates)
    results = {method: runs[0][1] for (_, method), runs in run(bootstrap, [trial], options).items()}
    note = describe_run(options)
    if len(results) == 2:
        test = compare_stability(*(result["stability"] for result in results.values()))
        p_value = test.set_index("level").loc["abundance", "p-value"]
        note += f" For a difference in Φ, p = {p_value:.2g}; the paper's is {PAPER_P_VALUE}."
    rows = [phi_row(method, result) for method, result in results.items()]
    print_table("Selection stability on COMBO, for abundance", rows, note)


if __name__ == "__main__":
    main()
