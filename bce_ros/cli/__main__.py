"""`python -m bce_ros.cli` is the `bce` command."""

import sys

from bce_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
