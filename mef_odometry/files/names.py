"""Finding files whatever their case, and ordering them by the numbers in their names."""

import logging
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

from mef_odometry.errors import InputError

Key = tuple[Decimal, ...]
"""The numbers that tell a file from the others in its folder."""

_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?")
_SYSTEM_NAMES = ("__macosx", "@eadir", "$recycle.bin", "system volume information", "lost+found")

_log = logging.getLogger(__name__)


def folded(name: str) -> str:
    """A name without the differences of case and of accents' encoding that file systems make."""
    return unicodedata.normalize("NFC", name).casefold()


def children(folder: Path) -> dict[str, Path]:
    """What a folder holds, by folded name, without hidden and system files. Empty if it is no folder."""
    return {key: folder / name for key, name in _names_in(folder).items()}


def _names_in(folder: Path) -> dict[str, str]:
    """`children` as plain names, which are far quicker to make than paths."""
    try:
        names = sorted(os.listdir(folder)) if os.path.isdir(folder) else []  # noqa: PTH112, PTH208
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}. Check its permissions.") from None
    named = ((folded(name), name) for name in names)
    return {key: name for key, name in named if not key.startswith(".") and key not in _SYSTEM_NAMES}


def find(folder: Path, *names: str) -> Path | None:
    """The first of the names that the folder holds. A name may lead through subfolders."""
    for name in names:
        path = folder
        for part in name.split("/"):
            if (found := _names_in(path).get(folded(part))) is None:
                break
            path /= found
        else:
            return path
    return None


def numbered_files(folder: Path, suffixes: Sequence[str], mark: str = "") -> dict[Key, Path]:
    """The files of a sequence in order: 9.png before 10.png. Files named unlike most are left out.

    Only names that hold the pattern `mark` are looked at.
    """
    paths = [path for path in children(folder).values() if path.suffix.lower() in suffixes]
    paths = [path for path in paths if re.search(mark, path.stem.lower())]
    patterns = [_NUMBER.sub("#", folded(path.stem)) for path in paths]
    usual = Counter(pattern for pattern in patterns if "#" in pattern).most_common(1)
    if not usual:
        raise InputError(
            f"{folder} holds no numbered {'/'.join(suffixes[:3])} files. Check the folder, and name its "
            "files by frame number or by time."
        )
    stray = [path for path, pattern in zip(paths, patterns, strict=True) if pattern != usual[0][0]]
    if stray:
        _log.warning("%s is named unlike the other files, and is left out%s.", stray[0], and_more(stray))
    paths = [path for path, pattern in zip(paths, patterns, strict=True) if pattern == usual[0][0]]
    return dict(sorted(zip(keys(paths), paths, strict=True)))


def keys(paths: Sequence[Path]) -> list[Key]:
    """The numbers in each name, without those that all share, as the 0 of cam0_17.png."""
    numbers = [tuple(map(Decimal, _NUMBER.findall(path.stem))) for path in paths]
    if len({len(each) for each in numbers}) != 1:
        return numbers
    varying = [place for place, column in enumerate(zip(*numbers, strict=True)) if len(set(column)) > 1]
    return [tuple(each[place] for place in varying) or each[-1:] for each in numbers]


def and_more(items: Sequence[object]) -> str:
    """The end of a message that names only the first of several."""
    return f", as are {len(items) - 1} more" if len(items) > 1 else ""
