"""The account of a run, as text for the terminal."""

from collections.abc import Iterator

from q2_zidm.design.types import Account, ColumnUse
from q2_zidm.design.wording import counted, joined, listing, quoted

_MOST = 8


def describe(account: Account) -> str:
    """What a run used and left out. Long lists are cut short; the account holds them whole."""
    lines = [
        *account.reading,
        f"Using {account.samples_used:,} of {counted(account.samples_in, 'sample')} and "
        f"{account.features_used:,} of {counted(account.features_in, 'feature')}.",
        *(
            f"Left out {counted(len(group.names), group.kind)} ({group.reason}): "
            f"{listing(group.names, _MOST)}"
            for group in account.left_out
        ),
        *_model_lines(account),
        *_column_lines(account.columns),
        *_scale_lines(account),
    ]
    lists = [account.abundance_terms, account.presence_terms, account.columns]
    lists += [group.names for group in account.left_out] + [c.levels for c in account.columns]
    if max(map(len, lists)) > _MOST:
        lines.append("The results hold these lists in full.")
    return "\n".join(lines + [f"Warning: {warning}" for warning in account.warnings])


def _model_lines(account: Account) -> Iterator[str]:
    abundance, presence = account.abundance_terms, account.presence_terms
    if abundance and abundance == presence:
        yield f"Abundance and presence terms: {listing(abundance, _MOST)}"
    elif abundance or presence:
        yield f"Abundance terms: {listing(abundance, _MOST) or 'none'}"
        yield f"Presence terms: {listing(presence, _MOST) or 'none'}"
    else:
        yield "No covariates."
    if account.forced_terms and set(account.forced_terms) != {*abundance, *presence}:
        yield f"Always in the model: {listing(account.forced_terms, _MOST)}"
    if account.group_counts:
        groups = account.group_counts.items()
        yield "Random effects: " + joined(f"{quoted(x)} ({counted(n, 'group')})" for x, n in groups)


def _scale_lines(account: Account) -> Iterator[str]:
    if account.absolute_from:
        yield f"Effects on abundance are changes in absolute amount, from {account.absolute_from}."
    elif account.abundance_terms:
        yield "Effects on abundance are relative to the other features, not absolute amounts."


def _column_lines(columns: tuple[ColumnUse, ...]) -> Iterator[str]:
    for column in columns[:_MOST]:
        if column.levels and column.reference is None:
            yield (
                f"  {quoted(column.name)}: levels {listing(column.levels, _MOST)}; "
                "each is compared with the one before"
            )
        elif column.reference is not None:
            yield (
                f"  {quoted(column.name)}: levels {listing(column.levels, _MOST)}; "
                f"reference {quoted(column.reference)}"
            )
        else:
            effects = "changes along a curve" if column.curved else "per unit"
            yield (
                f"  {quoted(column.name)}: numeric, mean {column.centre:.4g}, "
                f"standard deviation {column.scale:.4g}; effects are {effects}"
            )
    if len(columns) > _MOST:
        yield f"  and {counted(len(columns) - _MOST, 'more column')}"
