"""One table of a file, whose keys are a function's keyword arguments."""

import contextlib
import inspect
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError


@dataclass(frozen=True)
class Section:
    path: Path
    name: str  # empty at the top of the file
    values: dict[str, Any]
    spellings: Mapping[str, str] = field(default_factory=dict)  # arguments that it gives by another key

    def place(self, key: str) -> str:
        return f"{self.path}: {self.name}.{key}" if self.name else f"{self.path}: {key}"

    def require(self, key: str, hint: str = "") -> Any:
        if key not in self.values:
            where = f"under [{self.name}]" if self.name else "above the first [table]"
            raise InputError(f"{self.place(key)} is missing: add it {where}{hint and '; ' + hint}")
        return self.values[key]

    def choice(self, key: str, valid: Collection[str]) -> str:
        value: str = self.require(key, checks.suggestion("", valid))
        return checks.choice(self.place(key), value, valid)

    def table(self, key: str) -> "Section":
        if key not in self.values:
            raise InputError(f"{self.path}: the table [{key}] is missing; add it")
        if not isinstance(self.values[key], dict):
            raise checks.refuse(self.place(key), self.values[key], f"must be a table; start it with [{key}]")
        return Section(self.path, key, self.values[key])

    def check_keys(self, keys: Mapping[str, bool], elsewhere: Mapping[str, str] | None = None) -> None:
        """`keys` says which are required, and `elsewhere` where the keys of other tables belong."""
        for key, value in self.values.items():
            if key not in keys:
                fix = (elsewhere or {}).get(key) or checks.suggestion(key.lower(), keys)
                place = self.place(key if re.fullmatch(r"[\w-]{1,60}", key) else checks.shown(key))
                raise checks.refuse(place, value, f"is not a key here; {fix}")
        for key, required in keys.items():
            if required:
                self.require(key)

    def with_paths(self, key: str, value: object, endings: tuple[str, ...] = ("",)) -> object:
        """With each text in it that has one of these endings as a path.

        In a table, only `file` is one if it is there.
        """
        if isinstance(value, dict):
            paths = ["file"] if "file" in value else list(value)
            return {
                name: self.with_paths(key, each, endings) if name in paths else each
                for name, each in value.items()
            }
        if isinstance(value, list) and all(isinstance(each, str) for each in value):
            return [self.with_paths(key, each, endings) for each in value]
        return (
            self.beside(key, value) if isinstance(value, str) and value.lower().endswith(endings) else value
        )

    def beside(self, key: str, name: str) -> Path:
        """A path that the file names, which is relative to the file."""
        if not name.strip() or "\0" in name:
            raise checks.refuse(self.place(key), name, "must be the path of a file")
        return self.path.parent / name


def keys_of(function: Callable[..., object], *skipped: str) -> dict[str, bool]:
    """Each parameter's name, and whether it is required."""
    parameters = inspect.signature(function).parameters
    return {key: each.default is each.empty for key, each in parameters.items() if key not in skipped}


@contextlib.contextmanager
def located(*sections: Section) -> Iterator[None]:
    """Adds a file to a refusal: with the table, if it starts with one of their keys, or else the first's."""
    try:
        yield
    except InputError as error:
        message = str(error)
        key = re.split(r"\W", message, maxsplit=1)[0]
        if written := next((each.spellings[key] for each in sections if key in each.spellings), None):
            key, message = written, written + message.removeprefix(key)
        owner = next((section for section in sections if key in section.values), None)
        raise InputError(owner.place(message) if owner else f"{sections[0].path}: {message}") from None
