"""The posterior: the draws in one netCDF file, with the design and the diagnostics beside it."""

from pathlib import Path

from q2_zidm.results import Posterior
from q2_zidm.storage.design import (
    DesignNames,
    design_arrays,
    read_design,
    read_design_names,
    write_design_names,
)
from q2_zidm.storage.diagnostics import (
    TRACES,
    DiagnosticValues,
    read_diagnostics,
    write_diagnostic_tables,
)
from q2_zidm.storage.draws import DRAWS, DrawsLayout, RunSize
from q2_zidm.storage.manifest import Manifest, read_manifest, write_manifest
from q2_zidm.storage.netcdf import Dimensions, open_arrays, write_arrays


def write_posterior(folder: Path, posterior: Posterior) -> None:
    """Write all but `Draws.group_effects`. Draws barely compress, so they are not compressed."""
    names, run = DesignNames.of(posterior.design), RunSize.of(posterior.draws)
    verdict = DiagnosticValues.of(posterior.diagnostics)
    dimensions, layout = _lay_out(names, run, verdict)
    arrays = layout.arrays(posterior.draws) | design_arrays(posterior.design)
    write_arrays(folder / DRAWS, dimensions, arrays | {TRACES: posterior.diagnostics.traces})
    write_design_names(folder, names)
    tables = write_diagnostic_tables(folder, posterior.diagnostics)
    details = {"verdict": verdict, "run": run}
    write_manifest(folder, Manifest("posterior", posterior.notes, details, tables))


def read_posterior(folder: Path) -> Posterior:
    manifest, names, dimensions, layout = _read_outline(folder)
    with open_arrays(folder / DRAWS, dimensions) as file:
        return Posterior(
            design=read_design(file, names, manifest.notes.account),
            draws=layout.read(file),
            diagnostics=read_diagnostics(folder, manifest, file),
            notes=manifest.notes,
        )


def validate_posterior(folder: Path, thorough: bool = True) -> None:
    """Make the checks of `read_posterior` in little memory; on the draws only if `thorough`."""
    manifest, names, dimensions, layout = _read_outline(folder)
    with open_arrays(folder / DRAWS, dimensions) as file:
        read_design(file, names, manifest.notes.account)
        layout.check(file, thorough)
        read_diagnostics(folder, manifest, file)


def _read_outline(folder: Path) -> tuple[Manifest, DesignNames, Dimensions, DrawsLayout]:
    manifest = read_manifest(folder, "posterior")
    names = read_design_names(folder)
    run, verdict = manifest.detail("run", RunSize), manifest.detail("verdict", DiagnosticValues)
    return manifest, names, *_lay_out(names, run, verdict)


def _lay_out(
    names: DesignNames, run: RunSize, verdict: DiagnosticValues
) -> tuple[Dimensions, DrawsLayout]:
    columns = {level: sum(t.stop - t.start for t in terms) for level, terms in names.terms.items()}
    dimensions = names.dimensions() | run.dimensions(columns) | {"traced_row": verdict.traced_rows}
    widths = {
        level: len(names.feature_ids) * sum(t.stop - t.start for t in terms if not t.forced)
        for level, terms in names.terms.items()
    }
    return dimensions, DrawsLayout(run, widths)
