"""`python -m vccm_cmg` is `vccm-cmg`."""

import sys

from vccm_cmg.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
