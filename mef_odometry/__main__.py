"""`python -m mef_odometry` is the `mef-odometry` command."""

import sys

from mef_odometry.cli.main import main

sys.exit(main())
