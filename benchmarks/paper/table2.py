"""Table 2 of Koslovsky (2023): selection in scenarios 2a, 2b and 2c, beside the printed figures.

There are 20 replicates by default, and 5 in scenario 2c.
"""

from benchmarks.paper.scenarios import report_selection

PRINTED = {
    "2a": {
        ("abundance", "ZIDMbvs"): (0.766, 0.979, 0.358, 0.284),
        ("abundance", "DMbvs"): (0.332, 0.980, 0.178, 0.159),
        ("abundance", "DMpen"): (0.137, 0.984, 0.055, 0.047),
        ("abundance", "ZINB"): (0.613, 0.980, 0.233, 0.161),
        ("presence", "ZIDMbvs"): (0.452, 0.962, 0.153, 0.106),
    },
    "2b": {
        ("abundance", "ZIDMbvs"): (0.955, 0.983, 0.509, 0.428),
        ("abundance", "DMbvs"): (0.147, 0.996, 0.175, 0.030),
        ("abundance", "DMpen"): (0.408, 0.977, 0.195, 0.164),
        ("abundance", "ZINB"): (0.945, 0.981, 0.482, 0.398),
        ("presence", "ZIDMbvs"): (0.808, 0.953, 0.275, 0.180),
    },
    "2c": {
        ("abundance", "ZIDMbvs"): (0.797, 0.964, 0.132, 0.011),
        ("abundance", "DMbvs"): (0.706, 0.925, 0.014, 0.044),
        ("abundance", "ZINB"): (0.727, 0.865, 0.086, 0.023),
        ("presence", "ZIDMbvs"): (0.534, 0.894, 0.045, 0.011),
    },
}

if __name__ == "__main__":
    report_selection(__doc__, "Selection in scenario 2", PRINTED)
