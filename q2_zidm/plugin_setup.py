"""The entry point that QIIME 2 loads. Each module below registers its part when it is imported."""

from q2_zidm.plugin import formats, semantic_types, transformers
from q2_zidm.plugin.actions import abundances, checks, contrasts, fitting, reports, simulation
from q2_zidm.plugin.registry import plugin

__all__ = [
    "abundances",
    "checks",
    "contrasts",
    "fitting",
    "formats",
    "plugin",
    "reports",
    "semantic_types",
    "simulation",
    "transformers",
]
