"""The names of prices and of columns."""

import re
import unicodedata
from collections.abc import Sequence

from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError


def folded(name: str) -> str:
    """A name as it is compared: letter case, and the kind of gap between words, do not count."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def commodity_names(field: str, names: object, count: int) -> tuple[str, ...]:
    if not isinstance(names, tuple | list) or not all(isinstance(n, str) and n.strip() for n in names):
        raise checks.refuse(field, names, "must be a name for each commodity, as text")
    if len(names) != count or len(set(map(folded, names))) != count:
        raise checks.refuse(field, names, f"must be {count} different names, one for each commodity")
    return tuple(names)


def positions_of(field: str, wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    """Where each wanted name is among `names`, in any letter case."""
    positions = {folded(name): position for position, name in enumerate(names)}
    for name in wanted:
        if not isinstance(name, str) or folded(name) not in positions:
            hint = checks.suggestion(name, names)
            raise InputError(f"{field}: there is no commodity {checks.shown(name)}; {hint}")
    return [positions[folded(name)] for name in wanted]
