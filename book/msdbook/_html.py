"""The HTML that every output shares. It must read well in JupyterLab, without the book's CSS."""

import html
import re
import sys


def text(source: str) -> str:
    """Escape text, and mark up its ``$mathematics$`` and its code in backticks."""
    escaped = html.escape(source, quote=False)
    escaped = re.sub(r"\$([^$]+)\$", lambda match: _formula(match[1]), escaped)
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escaped)


def _formula(escaped: str) -> str:
    if "google.colab" not in sys.modules:
        return rf'<span class="math">\({escaped}\)</span>'
    # Colab does not typeset TeX in HTML output, but the browser itself sets MathML.
    from latex2mathml.converter import convert

    return convert(html.unescape(escaped))


def figure(body: str, caption: str, kind: str = "figure", name: str = "") -> str:
    """Wrap a "figure", "table" or "listing" with its caption. The book numbers the first two."""
    prefix = kind[:3]
    if name and not re.fullmatch(rf"{prefix}(-[a-z0-9]+)+", name):
        raise ValueError(f"name must look like '{prefix}-chapter-topic', not {name!r}")
    label = f'<figcaption style="text-align:left">{text(caption)}</figcaption>' if caption else ""
    content = body + label if kind == "figure" else label + body
    attributes = f'data-kind="{kind}"' + (f' id="{name}"' if name else "")
    return (
        f'<figure class="msd-output" {attributes} style="margin:0.5em 0;max-width:100%">'
        f"{content}</figure>"
    )


def emit(markup: str, plain: str) -> None:
    """Display HTML as the cell's output, with plain text for front ends that cannot."""
    # IPython comes with the book's tools, not with msdlib.
    from IPython import get_ipython
    from IPython.display import display

    if get_ipython() is None:
        print(plain)
    else:
        display({"text/html": markup, "text/plain": plain}, raw=True)
