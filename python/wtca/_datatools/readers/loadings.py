"""Factor loadings, from files or pandas objects."""

import itertools
import re
from collections.abc import Sequence

from wtca._datatools.tables.dates import month_number
from wtca._datatools.tables.sources import as_table
from wtca._datatools.tables.table import Table
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.series.names import folded, positions_of


def loadings_in(field: str, value: object, names: Sequence[str]) -> Floats:
    """(commodities, 1 or 12 months, maturities, factors)."""
    table = as_table(field, value)
    commodity, maturity = table.require("commodity"), table.require("maturity")
    month = table.find("month")
    values = table.numbers(_factor_columns(table, {commodity, month, maturity}))
    spellings: dict[str, str] = {}
    rows: dict[tuple[str, int, int], int] = {}

    def entry(name: str, m: int, k: int) -> str:
        return f"commodity {spellings[name]!r}, {'' if month is None else f'month {m}, '}maturity {k}"

    for r in range(len(table)):
        row = [column[r] for column in table.columns]
        if row[commodity] is None:
            raise table.refuse(r, commodity, "a name is missing; fill it in on every row")
        name = folded(str(row[commodity]))
        spellings.setdefault(name, str(row[commodity]))
        m = 1 if month is None else month_number(str(row[month])) or _count(table, r, month, 12)
        index = name, m, _count(table, r, maturity, 1200)
        if (first := rows.setdefault(index, r)) != r:
            place = f"{table.source}, {table.place(r)}"
            raise InputError(f"{place}: {entry(*index)} repeats {table.place(first)}; remove one of them")
    positions_of(table.source, names, list(spellings.values()))
    wanted = list(map(folded, names))
    months, maturities = 1 if month is None else 12, max(k for name, _, k in rows if name in wanted)
    order = []
    for index in itertools.product(wanted, range(1, months + 1), range(1, maturities + 1)):
        if index not in rows:
            rule = f"every commodity needs maturities 1 to {maturities}" + (
                " in all 12 months" if months > 1 else ""
            )
            raise InputError(f"{table.source}: has no row for {entry(*index)}; {rule}")
        order.append(rows[index])
    return values[order].reshape(len(names), months, maturities, -1)


def _factor_columns(table: Table, others: set[int | None]) -> list[int]:
    count = len(table.header) - len(others - {None})
    expected = [f"factor_{j}" for j in range(1, max(count, 1) + 1)]
    found = {re.sub(r"^factor_?0*", "factor_", folded(name)): c for c, name in enumerate(table.header)}
    for name, column in found.items():
        if column not in others and not re.fullmatch(r"factor_\d+", name):
            hint = checks.suggestion(name, ["commodity", "month", "maturity", *expected])
            raise InputError(f"{table.source}: the column {table.header[column]!r} is not known; {hint}")
    for name in expected:
        if name not in found:
            raise InputError(f"{table.source}: has no column {name!r}; number the factors 1, 2, 3, ...")
    return [found[name] for name in expected]


def _count(table: Table, row: int, column: int, most: int) -> int:
    whole = re.fullmatch(r"([0-9]{1,4})(?:[.,]0+)?", str(table.columns[column][row]))
    if not whole or not 1 <= int(whole[1]) <= most:
        raise table.refuse(row, column, f"must be a whole number from 1 to {most}")
    return int(whole[1])
