"""`python -m brs_monitor`, the same as `brs-monitor`."""

import sys

from brs_monitor.cli import main

if __name__ == "__main__":
    sys.exit(main())
