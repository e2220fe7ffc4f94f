"""Filter samples and features, and keep a record of what each filter took."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from q2_zidm.design import limits
from q2_zidm.design.memory import require_memory
from q2_zidm.design.table.counts import AnyTable, Table, read_table
from q2_zidm.design.table.markers import markers
from q2_zidm.design.types import Account, LeftOut
from q2_zidm.design.wording import counted, listing, quoted
from q2_zidm.settings import OPTIONS

# The dense counts, and the least that any result holds for each of them.
_BYTES_A_CELL = 24
_DEFAULT_CUTOFF = OPTIONS["prevalence_cutoff"].selection_default


@dataclass(frozen=True)
class Counts:
    """The samples × features counts (float64) that passed the filters, and each sample's
    `rare_reads` of other features. Both are in units of the sample's detection limit.
    """

    values: np.ndarray
    rare_reads: np.ndarray
    sample_ids: tuple[str, ...]
    feature_ids: tuple[str, ...]
    account: Account


def usable_counts(table: AnyTable | Table, keep_empty_features: bool = False) -> Counts:
    """Leave out a table's empty samples and features. One sample will do."""
    sieve = Sieve(table if isinstance(table, Table) else read_table(table))
    sieve.drop_shallow_samples(1)
    if not keep_empty_features:
        sieve.drop_rare_features(0.0)
    sieve.require(samples=1)
    return sieve.counts()


class Sieve:
    """A table with masks of the `samples` and `features` that are still in."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.samples = np.ones(len(table.sample_ids), dtype=bool)
        self.features = np.ones(len(table.feature_ids), dtype=bool)
        self._spiked = ~self.features
        self._spared: tuple[str, ...] = ()
        self._left_out: list[LeftOut] = []
        self._steps = [f"in the table: {self._size()}"]

    def drop_spike_ins(self, spiked: np.ndarray) -> None:
        self._spiked = spiked
        self._drop("feature", spiked, "spike-in, used to scale the others")

    def drop_shallow_samples(self, min_depth: int) -> None:
        self._drop("sample", self._depth() == 0, "no reads")
        shallow = self.table.is_shallow(self.features, min_depth)
        self._drop("sample", shallow, f"fewer than {min_depth:,} reads (min_depth)")

    def drop_gaps(self, gaps: Mapping[str, np.ndarray]) -> None:
        """Leave out the samples that lack a value, given each column's mask of them."""
        for column in sorted(gaps):
            self._drop("sample", gaps[column], f"no value for {quoted(column)}")

    def drop_rare_features(self, cutoff: float, partitions: Sequence[np.ndarray] = ()) -> None:
        """Leave out rare features, then the samples that held nothing else.

        That is a fixed point: those samples count towards no kept feature's prevalence. Up to
        the default cutoff, a feature stays if it marks a group of one of the `partitions`.
        """
        seen = self.table.counts[self.samples].getnnz(axis=0)
        rare = seen / max(self.samples.sum(), 1) < cutoff - 1e-12
        if partitions and cutoff <= _DEFAULT_CUTOFF and (doubtful := rare & self.features).any():
            counts = self.table.counts[self.samples][:, doubtful]
            spared = np.flatnonzero(doubtful)[
                markers(counts, (x[self.samples] for x in partitions))
            ]
            rare[spared] = False
            if names := sorted(self.table.feature_ids[spared]):
                self._spared = (
                    f"Kept {counted(len(names), 'feature')} under prevalence_cutoff, for being in "
                    f"half or more of a small group and rare outside it: {listing(names, 5)}.",
                )
        self._drop("feature", seen == 0, "no reads in the samples used")
        self._drop(
            "feature", rare, f"seen in under {100 * cutoff:g}% of samples (prevalence_cutoff)"
        )
        self._drop("sample", self._depth() == 0, "reads only in features that were left out")

    def require(self, samples: int) -> None:
        """Refuse to go on with too little data, or too much."""
        if self.samples.sum() < samples or self.features.sum() < 2:
            advice = "\nLoosen the filter that took too much." if self._left_out else ""
            raise ValueError(
                f"Too little data: this fit needs at least {counted(samples, 'sample')} and "
                f"2 features.{self.history()}{advice}"
            )
        cells = int(self.samples.sum()) * int(self.features.sum())
        if cells > limits.TABLE_CELLS:
            raise ValueError(
                f"After the filters the table has {self._size()}, over the limit of "
                f"{limits.TABLE_CELLS:,} cells. Raise prevalence_cutoff, or sum the features "
                "to genera with rank."
            )
        require_memory(
            _BYTES_A_CELL * cells,
            f"It has {self._size()}. Keep fewer features (raise prevalence_cutoff, or set rank to "
            "genus), or run it with more memory.",
        )

    def history(self) -> str:
        """A line for the size of the table before the filters, and after each that took any."""
        return "".join(f"\n  {step}" for step in self._steps)

    def counts(self) -> Counts:
        table = self.table.take(self.samples)
        kept = table.counts[:, self.features]
        kept.data = np.maximum(_rounded(kept.data / np.repeat(table.units, kept.getnnz(axis=1))), 1)
        values = kept.toarray()
        rare = table.counts @ (~self.features & ~self._spiked).astype(np.float64)
        account = Account(
            samples_in=len(self.samples),
            samples_used=values.shape[0],
            features_in=len(self.features) + sum(len(group.names) for group in table.left_out),
            features_used=values.shape[1],
            left_out=(*table.left_out, *self._left_out),
            warnings=table.warnings,
            reading=table.reading + self._spared,
        )
        return Counts(
            values,
            _rounded((rare + table.other_reads) / table.units),
            tuple(table.sample_ids),
            tuple(table.feature_ids[self.features]),
            account,
        )

    def _depth(self) -> np.ndarray:
        return self.table.counts @ self.features.astype(np.float64)

    def _size(self) -> str:
        samples, features = int(self.samples.sum()), int(self.features.sum())
        return f"{counted(samples, 'sample')} and {counted(features, 'feature')}"

    def _drop(self, kind: str, unwanted: np.ndarray, reason: str) -> None:
        kept = self.samples if kind == "sample" else self.features
        ids = self.table.sample_ids if kind == "sample" else self.table.feature_ids
        if names := tuple(ids[kept & unwanted]):
            kept &= ~unwanted
            self._left_out.append(LeftOut(kind, reason, names))
            self._steps.append(f"without {counted(len(names), kind)} ({reason}): {self._size()}")


def _rounded(values: np.ndarray) -> np.ndarray:
    """To whole numbers. A value's last digits, which its unit changes, do not decide a half."""
    return values.round(6).round()
