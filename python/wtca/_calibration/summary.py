"""The text that a calibration prints."""

import textwrap
from collections.abc import Iterable, Sequence


def summary(title: str, facts: Sequence[tuple[str, str]], notes: Iterable[str]) -> str:
    width = max(len(label) for label, _ in facts)
    lines = [title, *(f"  {label:<{width}}  {text}" for label, text in facts)]
    lines += [textwrap.fill(f"Note: {note}", 88, subsequent_indent="      ") for note in notes]
    return "\n".join(lines)
