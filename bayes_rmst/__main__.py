"""`python -m bayes_rmst` is the command `bayes-rmst`."""

import sys

from bayes_rmst.cli import main

if __name__ == "__main__":
    sys.exit(main())
