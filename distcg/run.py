"""`mpirun -n 64 python -m distcg.run`: the same as `distcg run`."""

import sys

from distcg.cli.run import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
