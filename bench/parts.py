"""The command line of a benchmark that has several parts."""

import argparse
from collections.abc import Collection


def chosen_parts(description: str | None, parts: Collection[str]) -> tuple[list[str], bool]:
    """The parts to run, and whether at tiny sizes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, only to see that it runs")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    return args.parts or list(parts), args.quick
