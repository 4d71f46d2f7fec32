"""`python -m bce_ros.nodes.demo` is what scripts/demo runs."""

import sys

from bce_ros.nodes.demo import main

if __name__ == "__main__":
    sys.exit(main())
