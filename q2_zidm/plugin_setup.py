"""The entry point that QIIME 2 loads. Each module below registers its part when it is imported."""

from q2_zidm.plugin import formats, semantic_types, transformers
from q2_zidm.plugin.actions import (
    abundances,
    checks,
    cohorts,
    contrasts,
    fitting,
    ranks,
    reports,
    simulation,
)
from q2_zidm.plugin.registry import plugin

__all__ = [
    "abundances",
    "checks",
    "cohorts",
    "contrasts",
    "fitting",
    "formats",
    "plugin",
    "ranks",
    "reports",
    "semantic_types",
    "simulation",
    "transformers",
]
