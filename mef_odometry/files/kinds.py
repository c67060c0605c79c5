"""What a file is, going by its first bytes, for messages about a file that is not understood."""

import re
from contextlib import suppress
from pathlib import Path

VIDEO = "a video"

_KINDS = {
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*|RIFF....WEBP|....ftyp(heic|avif|mif1)": "an image",
    rb"RIFF....AVI |\0...(ftyp|moov|wide|free)|\x1aE\xdf\xa3|FLV\x01|0&\xb2u|YUV4MPEG2": VIDEO,
    rb"\0?\0\0\x01|(....)?G.{187}(....)?G.{187}(....)?G(?=.*\0)": VIDEO,  # MPEG's streams
    rb"\x89MCAP|#ROSBAG|SQLite format 3": "a bag or a database",
    rb"\x93NUMPY|PK\x03\x04.{26}\w+\.npy": "a NumPy file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"MATLAB ": "a MATLAB file",
    rb"\x89HDF": "an HDF5 file",
    rb"PK\x03\x04|\x1f\x8b|7z\xbc\xaf|Rar!|\xfd7zXZ|.{257}ustar": "an archive or a spreadsheet",
    rb"%PDF": "a PDF document",
    rb"version https://git-lfs": "a Git LFS pointer in place of the file itself",
    rb"(?i)\s*<(!doctype )?html": "a web page",
    rb"\s*<": "XML",
    rb"\s*\{": "JSON",
    rb"(\s*[#;][^\n]*\n)*\s*\[[\w /]+\]\s*\n": "an INI file",
}


def kind_of(path: Path) -> str | None:
    """Such as "a NumPy file". None for any other text, and for what is not known."""
    if path.suffix.lower() in (".svo", ".svo2"):
        return "a ZED's SVO recording, which only its SDK can export"
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(512)
            return next((kind for start, kind in _KINDS.items() if re.match(start, head, re.DOTALL)), None)
    return None
