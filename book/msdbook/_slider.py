"""Figures with one control. Their frames are stored, so they move without a kernel."""

import html
from collections.abc import Callable, Iterable
from typing import Any

from . import _html
from ._figures import Drawing, image, images

# Inline, so that the page needs no script file and several sliders need no identifiers.
SHOW_FRAME = """
const figure = this.closest('figure'), frames = figure.querySelectorAll('[data-value]');
frames.forEach((frame, index) => frame.hidden = index != this.value);
figure.querySelector('output').value = this.ariaValueText = frames[this.value].dataset.value;
"""
PLAY = """
const input = this.parentNode.querySelector('input');
const stop = () => { this.timer = clearInterval(this.timer); this.textContent = 'Play'; };
const move = index => { input.value = index; input.dispatchEvent(new Event('input')); };
if (this.timer) return stop();
if (input.value == input.max) move(0);
this.textContent = 'Pause';
this.timer = setInterval(() => input.value == input.max ? stop() : move(+input.value + 1), 125);
"""


def slider(
    draw: Callable[[Any], Drawing],
    values: Iterable[Any],
    label: str,
    caption: str = "",
    alt: str | None = None,
    *,
    start: Any = None,
    name: str = "",
) -> None:
    """Display a figure that follows a slider.

    Parameters
    ----------
    draw : callable
        ``draw(value)`` makes a new figure and returns it, or its axes.
    values : iterable
        The slider's positions: numbers or short strings.
    label : str
        The name of the quantity that the slider sets.
    caption, alt, name : str
        As for `show`.
    start : optional
        The value shown first, and in print. By default it is the first of `values`.
    """
    values = list(values)
    names, first = _positions(values, start)
    pictures = [image(draw(v), alt and f"{alt} Slider at {at}.") for v, at in zip(values, names)]
    body = _precomputed(pictures, names, first, label)
    _html.emit(_html.figure(body, caption, name=name), alt or "A figure.")


def animation(
    drawing: Drawing,
    update: Callable[[Any], Any],
    values: Iterable[Any],
    label: str,
    caption: str = "",
    alt: str | None = None,
    *,
    start: Any = None,
    name: str = "",
) -> None:
    """Display a figure with a play button, at eight frames a second.

    Parameters
    ----------
    drawing : Figure, Axes, or a sequence of Axes of one figure
        The scene, with its limits set.
    update : callable
        ``update(value)`` changes the scene to one frame, as with ``line.set_ydata``. It may be
        called more than once for a value.
    values, label, caption, alt, start, name
        As for `slider`. Each value adds some 20 kB to the page.
    """
    values = list(values)
    names, first = _positions(values, start)
    button = f'<button type="button" style="min-width:4.5em" onclick="{PLAY}">Play</button>'
    body = _precomputed(images(drawing, alt, update, values), names, first, label, button)
    _html.emit(_html.figure(body, caption, name=name), alt or "An animation.")


def _positions(values: list[Any], start: Any) -> tuple[list[str], int]:
    """Return the values as text, and the index of the one to show first."""
    if len(values) < 2:
        raise ValueError("values must hold at least two positions")
    if start is not None and start not in values:
        raise ValueError(f"start must be one of the values, not {start!r}")
    names = [value if isinstance(value, str) else f"{value:.4g}" for value in values]
    return names, 0 if start is None else values.index(start)


def _precomputed(
    pictures: list[str], names: list[str], first: int, label: str, button: str = ""
) -> str:
    names = [html.escape(name) for name in names]
    frames = "".join(
        f'<div data-value="{name}"{"" if index == first else " hidden"}>{picture}</div>'
        for index, (name, picture) in enumerate(zip(names, pictures))
    )
    row = "display:flex;gap:0.8em;align-items:center"
    return (
        f'<div class="msd-control" style="{row};max-width:32em;margin:0.5em auto">{button}'
        f'<label style="{row};flex:1"><span>{_html.text(label)}</span>'
        f'<input type="range" min="0" max="{len(names) - 1}" value="{first}" autocomplete="off" '
        'data-lm-suppress-shortcuts="true" '  # or JupyterLab takes the arrow keys
        f'aria-valuetext="{names[first]}" style="flex:1;width:5em" oninput="{SHOW_FRAME}">'
        f'<output style="min-width:{max(map(len, names))}ch">{names[first]}</output>'
        f"</label></div>{frames}"
    )
