"""`python -m hpc_tpsc` is `hpc-tpsc`."""

import sys

from .cli import main

sys.exit(main())
