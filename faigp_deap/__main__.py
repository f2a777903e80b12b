"""`python -m faigp_deap` is the `faigp` command."""

import sys

from .cli.app import main

if __name__ == "__main__":
    sys.exit(main())
