"""`python -m distcg`, the same as the `distcg` command."""

import sys

from distcg.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
