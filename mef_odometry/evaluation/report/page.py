"""The pieces of the HTML page. Every text passes through `escape` here."""

import base64
import re
from collections.abc import Iterable, Mapping
from html import escape

from mef_odometry import __version__
from mef_odometry.evaluation.charts import Chart
from mef_odometry.evaluation.plots import to_svg

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #30343b; background: #fff; max-width: 1136px;
       margin: 0 auto; padding: 16px; overflow-wrap: anywhere }
h1 { font-size: 24px; margin: 0 0 12px }
h2 { font-size: 18px; margin: 24px 0 8px; border-bottom: 1px solid #d5d9de }
p { margin: 6px 0 }
svg, img { display: block; width: 100%; height: auto }
figure { margin: 0 }
dl { display: flex; flex-wrap: wrap; gap: 8px; margin: 8px 0 }
dl div { background: #f2f4f6; border-radius: 6px; padding: 8px 10px; flex: 0 1 158px; min-width: min-content }
dd { font-size: 18px; font-weight: 600; margin: 0; white-space: nowrap }
dt, .caption, figcaption, footer { font-size: 13px; color: #5a616b }
.caption { font-weight: 400; line-height: 1.25; white-space: normal }
ul { background: #fff5e0; border-left: 4px solid #e69f00; margin: 0; padding: 8px 12px 8px 28px }
th, td { text-align: left; vertical-align: top; padding: 2px 12px 2px 0; font-size: 14px }
th { overflow-wrap: normal }
footer { margin-top: 24px }
.grid { display: grid; grid-template-columns: 1fr 1fr; gap: 10px 16px; align-items: start }
@media (max-width: 760px) { .grid { grid-template-columns: 1fr } }
"""


def document(name: str, parts: Iterable[str]) -> str:
    """The whole page. Its policy lets it load nothing and run nothing."""
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>Odometry report: {escape(name)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>Odometry report: {escape(name)}</h1>
{"".join(parts)}
<footer>mef_odometry {__version__}</footer>
</body>
</html>
"""


def section(title: str, *parts: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{''.join(parts)}</section>\n"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def bullets(texts: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>"


def tiles(values: Mapping[str, str], captions: Mapping[str, str] | None = None) -> str:
    """A tile is as wide as its value, which never breaks into lines."""
    items = []
    for name, value in values.items():
        caption = f'<dd class="caption">{_with_units_joined(escape(captions[name]))}</dd>' if captions else ""
        items.append(f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd>{caption}</div>")
    return f"<dl>{''.join(items)}</dl>"


def _with_units_joined(html: str) -> str:
    return re.sub(r"(?<=\d) (?=[ms]\b)", "&nbsp;", html)


def table(rows: Mapping[str, str]) -> str:
    cells = (f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>" for name, text in rows.items())
    return f"<table>{''.join(cells)}</table>"


def grid(*cells: str) -> str:
    """Two columns, or one on a narrow screen."""
    return '<div class="grid">' + "".join(f"<div>{cell}</div>" for cell in cells) + "</div>"


def charts(items: Iterable[Chart]) -> str:
    return grid(*map(to_svg, items))


def photo(jpeg: bytes, caption: str) -> str:
    source, text = "data:image/jpeg;base64," + base64.b64encode(jpeg).decode(), escape(caption)
    return f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'
