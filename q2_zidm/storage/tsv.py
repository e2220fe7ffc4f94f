"""Tidy UTF-8 tables, written and checked by a schema."""

import csv
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from q2_zidm.storage.columns import BadCell, Column, quote
from q2_zidm.storage.errors import FormatError
from q2_zidm.storage.manifest import MANIFEST, Manifest, Outline

_BLOCK_ROWS = 50_000


@dataclass(frozen=True)
class Schema:
    """The schema of the file called `name`.

    keys       What identifies a row, and sorts the rows: each key is one or more text columns
    intervals  Pairs of columns, of which the first may not exceed the second
    later      How many columns each release after the first added at the end. A table from before
               a release lacks them, and they are then empty
    """

    name: str
    columns: dict[str, Column]
    keys: tuple[tuple[str, ...], ...] = ()
    intervals: tuple[tuple[str, str], ...] = ()
    later: tuple[int, ...] = ()

    def write(self, folder: Path, frame: pd.DataFrame) -> dict[str, Outline]:
        """Write the file, and return its entry for the manifest's `tables`.

        Rows are grouped by the keys, whose values keep the order in which they first appear.
        """
        for width in self._older_widths():
            names = list(self.columns)[width:]
            if not frame.columns.isin(names).any():
                blank = [""] * len(frame)
                frame = frame.assign(**{x: self.columns[x].parse(blank) for x in names})
        if missing := [name for name in self.columns if name not in frame.columns]:
            raise FormatError(f"{self.name} needs the columns {', '.join(missing)}.")
        order: dict[str, tuple[str, ...]] = {}
        for key in self.keys:
            distinct = frame[list(key)].drop_duplicates()
            order |= {name: tuple(distinct[name]) for name in key}
        if order:
            frame = frame.iloc[np.lexsort(self._places(frame, order)[::-1])]
        frame = frame.astype(dict.fromkeys(frame.select_dtypes("float32"), float))
        starts = range(0, len(frame), _BLOCK_ROWS)
        self.write_blocks(folder / self.name, (frame.iloc[k : k + _BLOCK_ROWS] for k in starts))
        return {self.name: Outline(len(frame), order)}

    def write_blocks(self, path: Path, blocks: Iterable[pd.DataFrame]) -> None:
        """Write the header, then each block's rows as they are."""
        with path.open("w", encoding="utf-8", newline="") as file:
            file.write("\t".join(map(quote, self.columns)) + "\n")
            for block in blocks:
                cells = [kind.format(block[name].to_numpy()) for name, kind in self.columns.items()]
                file.writelines("\t".join(row) + "\n" for row in zip(*cells, strict=True))

    def read(self, folder: Path, manifest: Manifest) -> pd.DataFrame:
        """Read the file, checked against this schema and the manifest, with a plain index."""
        return self.read_by_line(folder, manifest).reset_index(drop=True)

    def read_by_line(self, folder: Path, manifest: Manifest) -> pd.DataFrame:
        """As `read`, but indexed by line number, for a caller with checks of its own."""
        outline = manifest.outline(self.name)
        frame = pd.concat(self.read_blocks(folder / self.name))
        if self.keys:
            self._check_order(frame, outline.order)
        self._check_length(frame, outline)
        return frame

    def read_blocks(self, path: Path) -> Iterator[pd.DataFrame]:
        """The rows in at least one block, indexed by line number, with every cell checked."""
        if not path.is_file():
            raise FormatError(f"{self.name} is missing.")
        with path.open("rb") as file:
            rows = self._split(file)
            width = self._check_header(next(rows, (1, []))[1])
            yield self._parse(list(itertools.islice(rows, _BLOCK_ROWS)), width)
            while block := list(itertools.islice(rows, _BLOCK_ROWS)):
                yield self._parse(block, width)

    def error(self, line: int, column: str | int, problem: str) -> FormatError:
        """An error at a column, given by its name or by its place counted from 0."""
        names = list(self.columns)
        place = names.index(column) if isinstance(column, str) else column
        label = f" ({names[place]})" if place < len(names) else ""
        return FormatError(f"{self.name}, line {line}, column {place + 1}{label}: {problem}.")

    def _older_widths(self) -> list[int]:
        """The table's number of columns in each earlier release, oldest first."""
        return [len(self.columns) - sum(self.later[k:]) for k in range(len(self.later))]

    def _split(self, file: BinaryIO) -> Iterator[tuple[int, list[str]]]:
        """Each row's cells, with the line on which it starts."""
        reader = csv.reader(self._decode(file), delimiter="\t", strict=True)
        start = 1
        try:
            for cells in reader:
                yield start, cells
                start = reader.line_num + 1
        except csv.Error as error:
            raise FormatError(f"{self.name}, line {start}: cannot be split ({error}).") from None

    def _decode(self, file: BinaryIO) -> Iterator[str]:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n"):
                raise self.error(number, line.count(b"\t"), "the file is cut short in mid-line")
            try:
                yield line.decode("utf-8-sig" if number == 1 else "utf-8")
            except UnicodeDecodeError as error:
                column = line.count(b"\t", 0, error.start)
                raise self.error(number, column, "this is not UTF-8 text") from None

    def _check_header(self, header: list[str]) -> int:
        """Returns the number of columns."""
        names = list(self.columns)
        names = names[: len(header)] if len(header) in self._older_widths() else names
        for place, (found, name) in enumerate(itertools.zip_longest(header, names)):
            if found != name:
                seen = "nothing" if found is None else repr(found)
                wanted = "no more columns" if name is None else f"the heading {name!r}"
                raise self.error(1, place, f"expected {wanted}, found {seen}")
        return len(header)

    def _parse(self, rows: list[tuple[int, list[str]]], width: int) -> pd.DataFrame:
        for line, cells in rows:
            if len(cells) != width:
                problem = f"expected {width} cells in the row, found {len(cells)}"
                raise self.error(line, min(len(cells), width), problem)
        lines = np.array([line for line, _ in rows], dtype=int)
        parsed = {}
        for place, (name, kind) in enumerate(self.columns.items()):
            try:
                parsed[name] = kind.parse(
                    [cells[place] if place < width else "" for _, cells in rows]
                )
            except BadCell as bad:
                raise self.error(lines[bad.row], name, str(bad)) from None
        for lower, upper in self.intervals:
            if (crossed := parsed[lower] > parsed[upper]).any():
                raise self.error(lines[crossed.argmax()], lower, f"it is above {upper}")
        return pd.DataFrame(parsed, index=lines)

    def _places(self, frame: pd.DataFrame, order: dict[str, tuple[str, ...]]) -> np.ndarray:
        """Keys × rows: where each row's key stands in the order, or −1."""
        places = np.empty((len(self.keys), len(frame)), dtype=int)
        for row, key in zip(places, self.keys, strict=True):
            listed = zip(*(order.get(name, ()) for name in key), strict=False)
            place = {values: k for k, values in enumerate(listed)}
            found = zip(*(frame[name] for name in key), strict=True)
            row[:] = [place.get(values, -1) for values in found]
        return places

    def _check_order(self, frame: pd.DataFrame, order: dict[str, tuple[str, ...]]) -> None:
        places = self._places(frame, order)
        if (places < 0).any():
            row, k = np.argwhere(places.T < 0)[0]
            cells, key = frame.iloc[row], self.keys[k]
            name = next((x for x in key if cells[x] not in order.get(x, ())), key[-1])
            raise self.error(cells.name, name, f"{cells[name]!r} is not listed in {MANIFEST}")
        steps = np.diff(places, axis=1)
        advances = steps[(steps != 0).argmax(axis=0), np.arange(steps.shape[1])] > 0
        if not advances.all():
            above, cells = (frame.iloc[advances.argmin() + k] for k in (0, 1))
            changed = [name for key in self.keys for name in key if cells[name] != above[name]]
            if changed:
                raise self.error(cells.name, changed[0], "the rows are out of order")
            raise self.error(cells.name, self.keys[0][0], "the row above is repeated")

    def _check_length(self, frame: pd.DataFrame, outline: Outline) -> None:
        if len(frame) > outline.rows:
            problem = f"only {outline.rows} rows were written, and this is one more"
            raise self.error(frame.index[outline.rows], 0, problem)
        if len(frame) < outline.rows:
            problem = f"the file is cut short: it has {len(frame)} of its {outline.rows} rows"
            raise self.error(max(frame.index, default=1) + 1, 0, problem)
