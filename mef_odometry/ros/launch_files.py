"""Files that the launch file writes for the programs that it starts."""

import atexit
import shutil
import tempfile
from pathlib import Path


def temporary_file(name: str, text: str) -> Path:
    """It lasts as long as this process."""
    path = Path(tempfile.mkdtemp(prefix="mef_odometry_"), name)
    atexit.register(shutil.rmtree, path.parent, ignore_errors=True)
    path.write_text(text, encoding="utf-8")
    return path
