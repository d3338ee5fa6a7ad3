"""Run the command line as ``python -m breathscore``."""

import sys

from breathscore.cli import main

if __name__ == "__main__":
    sys.exit(main())
