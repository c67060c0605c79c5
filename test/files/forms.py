"""The ways in which people's editors and tools save one and the same text."""

import codecs

import pytest

FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "Notepad's Unicode": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n  \n")).encode(),
    "comments": lambda text: ("# as measured\n" + text.replace("\n", "  # checked\n# 1 2 3\n")).encode(),
    "a comment in a code page": lambda text: f"{text}# Zürich, 20 °C\n".encode("cp1252"),
    "a README's code fence": lambda text: f"```text\n{text}```\n".encode(),
    "no final line end": lambda text: text.rstrip("\n").encode(),
    "trailing spaces": lambda text: text.replace("\n", " \t\n").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "padding after a power cut": lambda text: text.encode() + bytes(512),
}

each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def save_again(folder, form):
    """Rewrite every text file below a folder."""
    for path in folder.rglob("*"):
        if path.suffix in (".txt", ".csv", ".yaml"):
            path.write_bytes(form(path.read_text(encoding="utf-8")))


def written(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path
