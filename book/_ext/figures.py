"""Sphinx extension: number the figures and tables that `msdbook` displays, and link to them."""

import ast
import base64
import io
import re
from string import ascii_uppercase

import nbformat
from docutils import nodes
from PIL import Image
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.transforms import SphinxTransform
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

OUTPUT = re.compile(r'<figure class="msd-output" data-kind="(figure|table)"( id="([^"]+)")?')
CAPTION = re.compile(r"<figcaption[^>]*>")
STILL = re.compile(r'(?:<figure [^>]*>|data-value="[^"]*">)(?:<picture><source [^>]*>)?(<img .*?>)')
STACKED = re.compile(r'<source [^>]*height="([4-9]\d\d|\d{4})"')  # taller than one panel
SIDE = re.compile(r"(?<!\\)\b(left|right)\b", re.IGNORECASE)
STACKED_NOTE = '<span class="msd-stacked"></span>'  # book.css has the words, for narrow screens
THUMBNAIL = (480, 300)

# The parameters of each helper that may be given by position, and those that the page omits.
PARAMETERS = {
    "mb.show": ["drawing", "caption", "alt"],
    "mb.slider": ["draw", "values", "label", "caption", "alt"],
    "mb.animation": ["drawing", "update", "values", "label", "caption", "alt"],
    "mb.table": ["columns", "caption", "formats"],
    "mb.compare": ["table", "alpha"],
}
OMITTED = {"caption", "alt", "name"}

logger = logging.getLogger(__name__)


class figure_output(nodes.General, nodes.Element):
    """Holds the HTML of a figure, so that Sphinx counts it."""


class table_output(nodes.General, nodes.Element):
    """Holds the HTML of a table, so that Sphinx counts it."""


KINDS = {"figure": figure_output, "table": table_output}


def without_captions(code: str) -> str:
    """Drop the captions, alt texts and names from a cell's calls of the helpers."""
    try:
        calls = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Call)]
    except SyntaxError:  # an IPython magic
        return code
    for call in calls:
        helper = ast.unparse(call.func)
        if helper not in PARAMETERS or any(isinstance(arg, ast.Starred) for arg in call.args):
            continue
        given = [*zip(PARAMETERS[helper], call.args), *((k.arg, k) for k in call.keywords)]
        if not any(name in OMITTED for name, _ in given):
            continue
        kept = [
            ("formats=" if name == "formats" and node in call.args else "")
            + ast.get_source_segment(code, node)
            for name, node in given
            if name not in OMITTED
        ]
        short, margin = f"{helper}({', '.join(kept)})", " " * call.col_offset
        if given[0][1].lineno > call.lineno and len(margin + short) > 100:
            short = f"{helper}(\n" + "".join(f"{margin}    {a},\n" for a in kept) + f"{margin})"
        # The other calls have moved, so parse again.
        return without_captions(code.replace(ast.get_source_segment(code, call), short))
    return code


def show_captions_once(app: Sphinx, docname: str, source: list[str]) -> None:
    """Leave a caption out of the code, because it stands under the figure."""
    if str(app.env.doc2path(docname)).endswith(".ipynb"):
        notebook = nbformat.reads(source[0], as_version=4)
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.source = without_captions(cell.source)
        source[0] = nbformat.writes(notebook)


class Figures(SphinxTransform):
    """Make a page's figures and tables known to Sphinx."""

    default_priority = 200  # before Sphinx gives identifiers to all that it numbers

    def apply(self) -> None:
        for raw in list(self.document.findall(nodes.raw)):
            if match := OUTPUT.match(raw.astext()):
                self.wrap(raw, match)
        for raw in list(self.document.findall(nodes.raw)):
            if raw.astext().strip() == "<!-- gallery -->":
                raw.replace_self(self.gallery())
        # JupyterLab knows no numbers, and shows these links with the author's own words.
        for link in list(self.document.findall(nodes.reference)):
            if re.fullmatch(r"#(fig|tab)-.+", link.get("refuri", "")):
                name = link["refuri"][1:]
                number = pending_xref("", nodes.inline("", name), reftarget=name, refwarn=True)
                number.attributes.update(refdomain="std", reftype="numref", refexplicit=False)
                number["refdoc"] = self.env.docname
                link.replace_self(number)

    def wrap(self, raw: nodes.raw, match: re.Match[str]) -> None:
        kind, identifier, name = match.groups("")
        markup = raw.astext().replace(identifier, "", 1)
        if not CAPTION.search(markup):
            logger.warning(f"a {kind} has no caption", location=raw)
        if STACKED.search(markup) and SIDE.search(self.words_about(markup, name)):
            markup = markup.replace("</figcaption>", f"{STACKED_NOTE}</figcaption>")
        node = KINDS[kind]("", nodes.raw("", markup, format="html", classes=raw["classes"]))
        raw.parent.replace(raw, node)
        if name:
            node["names"].append(name)
            self.document.note_explicit_target(node, node)

    def words_about(self, markup: str, name: str) -> str:
        """Return a figure's caption, and the paragraphs that link to it."""
        links = self.document.findall(nodes.reference)
        paragraphs = [link.parent.astext() for link in links if link.get("refuri") == f"#{name}"]
        return " ".join([CAPTION.split(markup)[-1], *paragraphs])

    def gallery(self) -> nodes.container:
        """Return a linked thumbnail for each innermost section that has a figure."""
        firsts: dict[nodes.Element, str] = {}
        for figure in self.document.findall(figure_output):
            section = figure.parent
            while not isinstance(section, nodes.section):
                section = section.parent
            firsts.setdefault(section, STILL.search(figure.astext())[1])
        grid = nodes.container(classes=["msd-gallery"])
        for section, img in firsts.items():
            picture = nodes.raw("", thumbnail(img), format="html")
            heading = nodes.inline("", "", *section[0].deepcopy().children)
            link = nodes.reference("", "", picture, heading, refid=section["ids"][0])
            grid += nodes.paragraph("", "", link)
        return grid


def thumbnail(img: str) -> str:
    """Shrink the picture of an ``img`` element."""
    alt, data = re.search(r'alt="([^"]*)".*base64,([^"]+)', img).groups()
    picture, buffer = Image.open(io.BytesIO(base64.b64decode(data))), io.BytesIO()
    picture.thumbnail(THUMBNAIL)
    picture.save(buffer, "webp", quality=85)
    data = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{alt}" src="data:image/webp;base64,{data}">'


def number_other_pages(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Give the front page the prefix 0, and other pages outside the chapters a letter.

    Sphinx would call a table there "Table 1", which in this book is the paper's.
    """
    letters, pages = iter(ascii_uppercase), []
    for page, numbers in env.toc_fignumbers.items():
        if page not in env.toc_secnumbers and numbers.keys() & KINDS.keys():
            prefix = "0" if page == env.config.root_doc else next(letters)
            for kind in numbers.keys() & KINDS.keys():
                numbers[kind] = {key: (prefix, n) for n, key in enumerate(numbers[kind], 1)}
            pages.append(page)
    return pages


def write_output(self: HTML5Translator, node: nodes.Element) -> None:
    """Write a figure or table with its number at the start of its caption."""
    kind, identifier = type(node).__name__.removesuffix("_output"), node["ids"][0]
    number = ".".join(map(str, self.builder.fignumbers[kind][identifier]))
    label = f'<span class="caption-number">{self.config.numfig_format[kind] % number} </span>'
    markup = CAPTION.sub(lambda match: match[0] + label, node.astext(), count=1)
    self.body.append(f'<div class="output text_html" id="{identifier}">{markup}</div>')
    raise nodes.SkipNode


def title(node: nodes.Element) -> str:
    """Return the text of a `ref` link. Sphinx numbers only what has such a title."""
    return "the figure" if isinstance(node, figure_output) else "the table"


def setup(app: Sphinx) -> dict[str, bool]:
    """Connect the extension."""
    for kind, node in KINDS.items():
        app.add_enumerable_node(node, kind, title, html=(write_output, None))
    app.add_transform(Figures)
    app.connect("source-read", show_captions_once)
    app.connect("env-get-updated", number_other_pages, priority=900)
    return {"parallel_read_safe": True}
