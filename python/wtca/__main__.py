"""`python -m wtca` is the `wtca` command."""

import sys

from wtca._cli import main

if __name__ == "__main__":
    sys.exit(main())
