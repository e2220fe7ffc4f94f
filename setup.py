import re
from pathlib import Path

from setuptools import find_packages, setup

PACKAGE_SOURCE = (Path(__file__).parent / "q2_zidm" / "__init__.py").read_text(encoding="utf-8")

# qiime2, q2-types and q2templates come with QIIME 2 and are not on PyPI. Each lower bound is met by
# the oldest environment we support, so installing q2-zidm upgrades nothing.
REQUIREMENTS = [
    "altair>=5",
    "biom-format>=2.1.12",
    "decorator>=4.4.2",
    "formulaic>=1.0",
    "h5py>=3.7",
    "jinja2>=3",
    "numba>=0.59",
    "numpy>=1.24",
    "pandas>=1.5",
    "polyagamma>=2.0.2",  # The wheels of 2.0.1 for Apple silicon do not load.
    "psutil>=5.9",
    "scipy>=1.10",
    "threadpoolctl>=3.1",
    "tqdm>=4.62",
    "vl-convert-python>=1.3",
]

setup(
    name="q2-zidm",
    version=re.search(r'^__version__ = "(.+)"', PACKAGE_SOURCE, re.MULTILINE)[1],
    description="Bayesian zero-inflated Dirichlet-multinomial regression for QIIME 2",
    author="q2-zidm developers",
    license="BSD-3-Clause",
    python_requires=">=3.10",
    packages=find_packages(include=["q2_zidm", "q2_zidm.*"]),
    package_data={
        "q2_zidm": ["citations.bib"],
        "q2_zidm.reports": ["**/*.html", "**/*.js", "**/*.css", "**/*.txt"],
    },
    install_requires=REQUIREMENTS,
    extras_require={
        "test": ["h5netcdf", "hypothesis", "pytest", "pytest-xdist>=3.8", "selenium", "xarray"],
        "lint": ["build", "mypy", "ruff"],
    },
    entry_points={"qiime2.plugins": ["q2-zidm=q2_zidm.plugin_setup:plugin"]},
    zip_safe=False,
)
