"""`python -m maintgym` is the `maintgym` command."""

import sys

from maintgym.cli.app import main

if __name__ == "__main__":
    sys.exit(main())
