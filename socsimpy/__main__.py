"""`python -m socsimpy`."""

import sys

from socsimpy.cli.app import main

if __name__ == "__main__":
    sys.exit(main())
