import json
import re

import h5py
import numpy as np
import pytest

from q2_zidm.storage.abundances import validate_abundances
from q2_zidm.storage.errors import FormatError
from q2_zidm.storage.posterior import validate_posterior
from tests import synthetic
from tests.storage.results import STORES, assert_same, load, store

TABLES = [
    ("mppi", "mppi.tsv"),
    ("effects", "effects.tsv"),
    ("abundances", "population.tsv"),
    ("posterior", "convergence.tsv"),
    ("posterior", "predictive.tsv"),
    ("posterior", "group-share.tsv"),
]
VALIDATORS = {"abundances": validate_abundances, "posterior": validate_posterior}


@pytest.fixture(scope="module")
def result():
    return synthetic.selection(random_effects=("subject",), forced_terms=("age",), draws=40)


def edit_lines(path, change):
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(change(lines)))
    return len(lines)


def set_cell(path, line, column, text):
    def change(lines):
        cells = lines[line - 1].rstrip(b"\n").split(b"\t")
        cells[column - 1] = text
        return [*lines[: line - 1], b"\t".join(cells) + b"\n", *lines[line:]]

    edit_lines(path, change)


def edit_json(path, change):
    contents = json.loads(path.read_text())
    change(contents)
    path.write_text(json.dumps(contents))


def assert_refused(kind, folder, message):
    """Reading refuses the folder, and so does validating it without reading."""
    for check in filter(None, (STORES[kind][1], VALIDATORS.get(kind))):
        with pytest.raises(FormatError, match=message):
            check(folder)


@pytest.mark.parametrize(("kind", "name"), TABLES)
class TestEveryTable:
    @pytest.fixture
    def path(self, result, kind, name, tmp_path):
        return store(kind, result, tmp_path) / name

    def test_cut_at_the_end_of_a_line(self, kind, name, path):
        lines = edit_lines(path, lambda lines: lines[:-1])
        assert_refused(kind, path.parent, f"{name}, line {lines}, column 1 .*cut short")

    def test_cut_inside_the_last_number(self, kind, name, path):
        lines = edit_lines(path, lambda lines: [*lines[:-1], lines[-1].rstrip()[:-1]])
        columns = path.read_bytes().splitlines()[-1].count(b"\t") + 1
        assert_refused(kind, path.parent, f"{name}, line {lines}, column {columns} .*cut short")

    def test_rows_swapped(self, kind, name, path):
        edit_lines(path, lambda lines: [lines[0], lines[2], lines[1], *lines[3:]])
        assert_refused(kind, path.parent, rf"{name}, line 3, column \d .*out of order")

    def test_columns_swapped(self, kind, name, path):
        def swap(line):
            first, second, third, rest = line.split(b"\t", 3)
            return b"\t".join([first, third, second, rest])

        edit_lines(path, lambda lines: map(swap, lines))
        assert_refused(kind, path.parent, f"{name}, line 1, column 2 .*expected the heading")

    def test_last_row_repeated(self, kind, name, path):
        lines = edit_lines(path, lambda lines: [*lines, lines[-1]])
        assert_refused(kind, path.parent, f"{name}, line {lines + 1}, column 1 ")


@pytest.mark.parametrize(
    ("kind", "name", "column", "text", "problem"),
    [
        ("mppi", "mppi.tsv", 4, b"1.2", "(mppi): 1.2 is above 1"),
        ("mppi", "mppi.tsv", 5, b"-0.1", "(q-value): -0.1 is below 0"),
        ("mppi", "mppi.tsv", 4, b"", "(mppi): the number is missing"),
        ("mppi", "mppi.tsv", 4, b"0,5", "(mppi): '0,5' is not a number"),
        ("mppi", "mppi.tsv", 6, b"yes", "(selected): 'yes' is not one of True, False"),
        ("mppi", "mppi.tsv", 2, b"both", "(level): 'both' is not one of"),
        ("mppi", "mppi.tsv", 1, b"", "(feature-id): the cell is empty"),
        ("mppi", "mppi.tsv", 1, b"F99", "(feature-id): 'F99' is not listed"),
        ("mppi", "mppi.tsv", 3, b"caf\xe9", "(term): this is not UTF-8"),
        ("effects", "effects.tsv", 5, b"inf", "(mean): inf is not a finite number"),
        ("abundances", "population.tsv", 3, b"1", "(abundance-lower): it is above abundance-upper"),
        ("posterior", "convergence.tsv", 6, b"-4", "(ess-bulk): -4 is below 0"),
    ],
)
def test_a_bad_cell_is_located(result, kind, name, column, text, problem, tmp_path):
    set_cell(store(kind, result, tmp_path) / name, 5, column, text)
    assert_refused(kind, tmp_path, re.escape(f"{name}, line 5, column {column} {problem}"))


def test_a_row_with_a_cell_too_many(result, tmp_path):
    set_cell(store("mppi", result, tmp_path) / "mppi.tsv", 3, 7, b"0\t0")
    assert_refused("mppi", tmp_path, "line 3, column 13: expected 12 cells in the row, found 13")


def test_a_byte_order_mark_and_windows_line_ends_do_no_harm(result, tmp_path):
    path = store("mppi", result, tmp_path) / "mppi.tsv"
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert_same(load("mppi", tmp_path), result.mppi)


@pytest.mark.parametrize("kind", STORES)
def test_a_newer_version_asks_for_an_upgrade(result, kind, tmp_path):
    (store(kind, result, tmp_path) / "zidm.json").write_text('{"format_version": 3}')
    assert_refused(kind, tmp_path, "format version 3.*Upgrade q2-zidm")


@pytest.mark.parametrize("kind", STORES)
def test_no_file_can_be_halved_or_missing(result, kind, tmp_path):
    for path in list(store(kind, result, tmp_path).iterdir()):
        whole = path.read_bytes()
        path.write_bytes(whole[: len(whole) // 2])
        assert_refused(kind, tmp_path, path.name)
        path.unlink()
        assert_refused(kind, tmp_path, f"{path.name} is missing")
        path.write_bytes(whole)


def test_another_kind_of_result(result, tmp_path):
    assert_refused("mppi", store("effects", result, tmp_path), "describes 'effects', not 'mppi'")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m["notes"]["settings"].update(chains="4"), "chains: expected a whole number"),
        (lambda m: m["notes"]["settings"].update(fdr=7), "settings: fdr must be"),
        (lambda m: m["details"]["run"].pop("thin"), "run: the key 'thin' is missing"),
        (lambda m: m["details"]["run"].update(draws=41), "posterior.nc, .*expected .* shape"),
        (lambda m: m["tables"].clear(), "the key 'convergence.tsv' is missing"),
    ],
)
def test_a_bad_manifest(result, change, message, tmp_path):
    edit_json(store("posterior", result, tmp_path) / "zidm.json", change)
    assert_refused("posterior", tmp_path, message)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d["feature_ids"].reverse(), "label 1: expected 'F11', found 'F0'"),
        (lambda d: d["terms"]["abundance"].reverse(), "columns should start at 0"),
        (lambda d: d["terms"]["presence"][1]["coding"].pop(), "one row of coding for each level"),
    ],
)
def test_a_design_that_does_not_match(result, change, message, tmp_path):
    edit_json(store("posterior", result, tmp_path) / "design.json", change)
    assert_refused("posterior", tmp_path, message)


@pytest.mark.parametrize(
    ("kind", "variable", "place", "value", "message"),
    [
        ("abundances", "mean", (2, 3), 1.5, "mean, sample 'S2', feature 'F3': 1.5 is above 1"),
        ("abundances", "counts", (0, 1), -1, "counts, sample 'S0', feature 'F1': -1 is below 0"),
        ("abundances", "sample", 1, "S2", "sample, label 2: expected 'S1', found 'S2'"),
        ("posterior", "posterior/log_rate", (3, 7, 2), np.nan, "chain 3, draw 7, feature 'F2'"),
        ("posterior", "selected_slopes/presence_indices", 4, 36, "entry 4: 36 is above 35"),
        ("posterior", "selected_slopes/presence_indptr", 9, 0, "it should rise from 0"),
        ("posterior", "constant_data/group_codes_0", 0, 6, "sample 'S0': 6 is above 5"),
    ],
)
def test_a_bad_value_in_an_array_is_located(
    result, kind, variable, place, value, message, tmp_path
):
    name = {"abundances": "abundances.h5", "posterior": "posterior.nc"}[kind]
    with h5py.File(store(kind, result, tmp_path) / name, "r+") as file:
        file[variable][place] = value
    assert_refused(kind, tmp_path, re.escape(message))
