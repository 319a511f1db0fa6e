"""Which columns of a table hold its prices."""

import re
from collections.abc import Sequence

from wtca._datatools.tables.choices import flag
from wtca._datatools.tables.table import Table, words_of
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError, suggestion
from wtca._solver.series.names import folded

_NAMES = (
    "settle",
    "settlement",
    "settlement_price",
    "settle_price",
    "close",
    "price",
    "last",
)  # the best first
_WORDS = {"price", "prices", "preis", "prix", "precio", "prezzo", "lmp", "lbmp", "rrp", "spp"}
_WORDS |= {"preise", "precios", "prezzi", "marketprice", "spotprice"}
_MONEY = re.compile(r"[$€£¥]|\b(?:eur|usd|gbp|aud|cad|chf|dkk|nok|sek|pln|jpy)\b", re.IGNORECASE)
_BOARD = {"open", "high", "low", "volume", "vol", "change", "bid", "ask"}  # what stands beside a quote
_TENOR = re.compile(r"\d+(?:\.\d+)?_?(?:(y|yr|yrs|year|years)|m|mo|month|months|w|wk|week|weeks|d|day|days)")


def refuse_yields(table: Table) -> None:
    """Columns named by tenor, in months and years, hold a history of interest rates."""
    tenors = [match for name in table.header if (match := _TENOR.fullmatch(folded(name)))]
    if len(tenors) >= max(2, len(table.header) - 1) and any(match[1] for match in tenors):
        raise InputError(
            f"{table.source}: holds yields by tenor, "
            "which are usually par yields and cannot be used as they are; "
            "bootstrap one day's into zero rates or discount factors, and give those as `rate`, "
            "in a table with "
            "the columns date (or years) and zero_rate (or discount_factor)"
        )


def numeric_columns(table: Table, besides: Sequence[int]) -> list[int]:
    """Not those of dates and of labels.

    If that leaves none, whatever else there is, for a message on its cells.
    """
    chosen = {table.chosen(name) for name in table.choices.where or ()}
    others = [c for c in range(len(table.header)) if c not in besides and c not in chosen]
    if not others:
        raise InputError(f"{table.source}: has no prices; add a column for each commodity")
    return [c for c in others if table.columns[c].has_numbers] or others


def is_board(table: Table) -> bool:
    """Whether its columns are sides of one quote, such as the open, the high and the close."""
    return sum(bool(words_of(name) & _BOARD) for name in table.header) > 1


def speaks_of_prices(name: str) -> bool:
    return bool(words_of(name) & _WORDS)


def likely_price(table: Table, columns: Sequence[int]) -> int | None:
    """The one with a price's name, or else the only one that speaks of a price, or else of money."""
    for name in _NAMES:
        if (column := table.find(name)) in columns:
            return column
    texts = {c: f"{table.header[c]} {table.columns[c].remark}" for c in columns}
    for found in (
        [c for c in columns if speaks_of_prices(texts[c])],
        [c for c in columns if _MONEY.search(texts[c])],
    ):
        if found:
            return found[0] if len(found) == 1 else None
    return None


def price_column(table: Table, besides: Sequence[int]) -> tuple[int, list[str]]:
    """The one column of prices, and a note if it was picked among others."""
    if len(names := table.choices.columns) > 1:
        raise checks.refuse("column", names, "must be one name here")
    if names:
        return table.chosen(names[0]), []
    refuse_yields(table)
    columns = numeric_columns(table, besides)
    if len(columns) == 1:
        return columns[0], []
    first, *others = (table.columns[c] for c in columns)
    if (column := likely_price(table, columns)) is None:
        if all(each.values == first.values and (each.codes == first.codes).all() for each in others):
            return columns[0], []
        raise ask_for_column(table, columns)
    return column, [
        f"The prices are from {table.header[column]!r}; {flag('column', 'NAME')} chooses another."
    ]


def ask_for_column(table: Table, columns: Sequence[int]) -> InputError:
    names = suggestion("", [table.header[c] for c in columns])
    if table.header[columns[0]].startswith("column "):  # it has no header
        names += f", whose first cells are {checks.shown([table.columns[c][0] for c in columns])}"
    return InputError(
        f"{table.source}: has {len(columns)} columns of numbers; "
        f"choose the column of prices by {flag('column', 'NAME')}; {names}"
    )


def joined_names(tables: Sequence[Table], columns: Sequence[Sequence[int]]) -> tuple[str, ...]:
    """Of the columns that tables in a row share, unless the user has chosen them."""
    first, *others = (
        tuple(table.header[c] for c in each) for table, each in zip(tables, columns, strict=True)
    )
    for table, names in zip(tables[1:], others, strict=True):
        if not table.choices.columns and list(map(folded, names)) != list(map(folded, first)):
            rule = (
                "files are read as parts of one series, so name the columns alike, "
                f"or give {flag('column', 'NAME')}"
            )
            raise InputError(
                f"{table.source}: has the prices {checks.shown(list(names))}, "
                f"and {tables[0].source} has {checks.shown(list(first))}; {rule}"
            )
    return first
