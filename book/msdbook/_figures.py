"""Figures with a caption and alt text, inlined so that a saved notebook keeps them."""

import base64
import html
import io
import os
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from PIL import Image

from . import _html

Drawing = Figure | Axes | Sequence[Axes] | np.ndarray

DPI = 160  # shown at 100 pixels an inch, so that it stays sharp on dense screens
WIDEST_ON_A_PHONE = 6.0  # inches: scaled to 375 pixels, an 11-point label keeps over 9 of them
PHONE_PANEL = (4.4, 3.0)  # inches, for each panel of a wider figure

# Drawing is much of the book's build time. These are the fastest settings that keep files small,
LOSSLESS = {"lossless": True, "quality": 0, "method": 1}
LOSSY = {"quality": 88, "method": 2}
# and one parser for all figures remembers the labels that it has set. It is Agg's own, whose kind
# depends on the version of Matplotlib.
MATHTEXT = RendererAgg(1, 1, DPI).mathtext_parser


def show(drawing: Drawing, caption: str = "", alt: str | None = None, *, name: str = "") -> None:
    """Display a figure. Axes with labelled curves get a legend if they have none.

    Parameters
    ----------
    drawing : Figure, Axes, or a sequence of Axes of one figure
        What to display.
    caption : str
        What the reader should see in it.
    alt : str
        A plain description for readers who cannot see it. The book requires this and the caption.
        They have defaults so that code copied from its pages, which omit both, still runs.
    name : str, optional
        Such as "fig-cost-timings", for the prose to link to.
    """
    _html.emit(_html.figure(image(drawing, alt), caption, name=name), alt or "A figure.")


def is_static() -> bool:
    """Whether the output is for the built book, where no kernel runs."""
    return os.environ.get("MSDBOOK_STATIC") == "1"


def image(drawing: Drawing, alt: str | None) -> str:
    """Render a drawing as an ``img`` element, and close its figure."""
    return images(drawing, alt, lambda _: None, [None])[0]


def images(
    drawing: Drawing, alt: str | None, update: Callable[[Any], Any], values: Sequence[Any]
) -> list[str]:
    """Render a drawing after ``update(value)`` for each value, and close its figure."""
    if alt is not None and not alt.strip():
        raise ValueError("alt is empty: say what the figure shows, for readers who cannot see it")
    figure = _figure_of(drawing)
    plt.close(figure)
    for ax in figure.axes:
        if ax.get_legend() is None and ax.get_legend_handles_labels()[0] and not figure.legends:
            ax.legend()
        _thin_log_ticks(ax.xaxis, [x for line in ax.lines[:1] for x in line.get_xdata()])
        _thin_log_ticks(ax.yaxis, [])
    figure.set_dpi(DPI)
    canvas = FigureCanvasAgg(figure)

    def render(attribute: str) -> list[str]:
        width, height = np.round(100 * figure.get_size_inches()).astype(int)
        engine, frames = figure.get_layout_engine(), []
        for value in values:
            update(value)
            frames.append(f'width="{width}" height="{height}" {attribute}="{_data_url(canvas)}"')
            figure.set_layout_engine("none")  # or the axes would shift from frame to frame
        figure.set_layout_engine(engine)
        return frames

    style = "display:block;margin:auto;max-width:100%;height:auto"
    wide = [f'<img alt="{html.escape(alt or "")}" style="{style}" {f}>' for f in render("src")]
    if not is_static() or figure.get_figwidth() <= WIDEST_ON_A_PHONE:
        return wide
    _stack(figure)
    return [
        f'<picture><source media="(max-width: 600px)" {narrow}>{img}</picture>'
        for narrow, img in zip(render("srcset"), wide)
    ]


def _stack(figure: Figure) -> None:
    """Lay a figure's panels out in one narrow column."""
    panels = [ax for ax in figure.axes if ax.get_subplotspec() and ax.get_label() != "<colorbar>"]
    places = list(dict.fromkeys(ax.get_subplotspec() for ax in panels))  # twin axes share a place
    grid = figure.add_gridspec(max(len(places), 1))
    ylabel = ""
    for ax in panels:
        ax.set_subplotspec(grid[places.index(ax.get_subplotspec())])
        for bar in ax._colorbars:  # the layout would make room for it where it was
            bar.set_position(ax.get_position().shrunk(0.05, 0.5))
            bar.set_in_layout(True)
        # A panel can no longer borrow the labels of its neighbour on the left.
        if ax.name == "rectilinear" and ax.yaxis.get_label_position() == "left":
            ylabel = ax.get_ylabel() or ylabel
            ax.set_ylabel(ylabel)
            ax.tick_params(labelleft=True)
    unwrapped = [*figure.legends, *figure.texts]
    widths = [artist.get_window_extent().width / DPI + 0.2 for artist in unwrapped]
    width, height = PHONE_PANEL
    figure.set_size_inches(max([width, *widths]), height * grid.nrows)


def _data_url(canvas: FigureCanvasAgg) -> str:
    canvas.get_renderer().mathtext_parser = MATHTEXT
    canvas.draw()
    pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    shaded = any(ax.collections or ax.images for ax in canvas.figure.axes)
    buffer = io.BytesIO()
    pixels.save(buffer, "webp", **(LOSSY if shaded else LOSSLESS))
    return f"data:image/webp;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _figure_of(drawing: Drawing) -> Figure:
    first = np.ravel(np.asarray(drawing, dtype=object))[0]
    if not isinstance(first, Axes | Figure):
        raise TypeError(f"expected a Matplotlib Figure or Axes, not {type(first).__name__}")
    return first.figure


def _thin_log_ticks(axis: Axis, data: list[float]) -> None:
    """Replace minor ticks, whose labels collide on a short log axis, by a few round numbers."""
    if axis.get_scale() != "log":
        return
    axis.set_minor_locator(NullLocator())
    if not isinstance(axis.get_major_locator(), LogLocator):
        return  # the caller chose the ticks
    decades = np.ptp(np.log10(axis.get_view_interval()))
    if decades >= 2.3:
        return
    if len(data) > 2 and all(x >= 1 and np.log2(x).is_integer() for x in data):
        axis.set_major_locator(LogLocator(base=2, numticks=9))  # numbers of steps
    else:
        axis.set_major_locator(LogLocator(subs=(1, 3) if decades > 1.5 else (1, 2, 5)))
    axis.set_major_formatter(lambda x, _: f"{x:g}".replace("e-0", "e-").replace("-", "−"))
