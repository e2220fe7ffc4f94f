"""Table 3 of Koslovsky (2023): selection with 50%, 40% and 30% zeros, beside the printed figures.

There are 20 replicates by default. The paper gives neither this scenario's sizes nor its presence
intercepts: ours are close to COMBO's sizes, and meet the stated shares of zeros.
"""

from benchmarks.paper.scenarios import report_selection

PRINTED = {
    "3": {
        ("abundance", "ZIDMbvs"): (0.794, 0.959, 0.376, 0.307),
        ("abundance", "DMbvs"): (0.383, 0.973, 0.223, 0.208),
        ("abundance", "DMpen"): (0.886, 0.396, 0.065, 0.899),
        ("abundance", "ZINB"): (0.920, 0.910, 0.303, 0.201),
        ("presence", "ZIDMbvs"): (0.698, 0.970, 0.336, 0.316),
    },
    "3-40": {
        ("abundance", "ZIDMbvs"): (0.844, 0.964, 0.443, 0.352),
        ("abundance", "DMbvs"): (0.521, 0.967, 0.277, 0.246),
        ("abundance", "DMpen"): (0.736, 0.709, 0.208, 0.170),
        ("abundance", "ZINB"): (0.934, 0.922, 0.331, 0.228),
        ("presence", "ZIDMbvs"): (0.638, 0.978, 0.386, 0.354),
    },
    "3-30": {
        ("abundance", "ZIDMbvs"): (0.856, 0.961, 0.410, 0.334),
        ("abundance", "DMbvs"): (0.598, 0.966, 0.316, 0.275),
        ("abundance", "DMpen"): (0.719, 0.796, 0.248, 0.205),
        ("abundance", "ZINB"): (0.954, 0.921, 0.330, 0.223),
        ("presence", "ZIDMbvs"): (0.506, 0.984, 0.355, 0.344),
    },
}

if __name__ == "__main__":
    report_selection(__doc__, "Selection in scenario 3", PRINTED)
