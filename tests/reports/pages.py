"""Reading a written report without a browser, and small results with known numbers."""

import json
from html.parser import HTMLParser

import numpy as np
import pandas as pd

from q2_zidm.design.types import Account, ColumnUse
from q2_zidm.results import EFFECT_COLUMNS, MPPI_COLUMNS, Effects, Inclusion, Notes
from q2_zidm.settings import Settings


class Written(HTMLParser):
    """`text` is the page's prose, `drawn` the texts of its SVG, and `payload` its data."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.tags, self.drawn, self._prose, self._inside = folder, [], [], [], None
        self.feed((folder / "index.html").read_text(encoding="ascii"))
        self.text = " ".join("".join(self._prose).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag in ("script", "svg"):
            self._inside = dict(attributes).get("id", tag)

    def handle_endtag(self, tag):
        if tag in ("script", "svg"):
            self._inside = None

    def handle_data(self, data):
        if self._inside == "payload":
            self.payload = json.loads(data)
        elif self._inside == "svg":
            self.drawn.append(data)
        elif self._inside is None:
            self._prose.append(data)

    def tsv(self, name):
        return pd.read_csv(self.folder / name, sep="\t")


def called(*pairs, **settings):
    """Effects and MPPIs from (feature, term, abundance MPPI, presence MPPI, either MPPI).

    An MPPI of 0.8 or more is selected. `age` is in days; any other term compares b with a.
    """
    effects, mppi = [], []
    for feature, term, *probabilities in pairs:
        contrast, size = ("", -0.001) if term == "age" else ("b vs a", np.log(4))
        for level, chance in zip(("abundance", "presence", "either"), probabilities, strict=True):
            mppi.append((feature, level, term, chance, 1 - chance, chance >= 0.8, 0.01))
            if level != "either":
                lower, upper = sorted([size / 2, size * 1.5])
                estimate = (size, lower, upper, float(size > 0), 1.0, 400.0)
                effects.append((feature, level, term, contrast, *estimate))
    account = Account(columns=(ColumnUse("age", centre=9000.0, scale=870.0),))
    notes = Notes(Settings(select=True, formula=".", **settings), account)
    return (
        Effects(pd.DataFrame(effects, columns=EFFECT_COLUMNS[:10]), notes),
        Inclusion(pd.DataFrame(mppi, columns=MPPI_COLUMNS[:7]), notes),
    )


FIVE_PAIRS = (
    ("both", "site", 0.99, 0.9, 1.0),
    ("more", "site", 0.85, 0.1, 0.86),
    ("split", "site", 0.45, 0.45, 0.84),
    ("older", "age", 0.05, 0.8, 0.8),
    ("near", "diet", 0.29, 0.02, 0.3),
)
