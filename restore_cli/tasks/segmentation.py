"""Foreground and background by a minimum cut, from two colours."""

from dataclasses import replace

import numpy as np

from restore_cli.arrays import Array, pixel_sample
from restore_cli.errors import InputError, SettingsError
from restore_cli.holes import smooth_fill
from restore_cli.models.two_colours import cut_problem
from restore_cli.notes import note
from restore_cli.solvers.convex import run
from restore_cli.solvers.history import Monitor
from restore_cli.spec.schema import Spec
from restore_cli.spec.settings import updated
from restore_cli.stopwatch import clock
from restore_cli.tasks.degradation import degraded
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.layout import Layout
from restore_cli.tasks.plan import Plan
from restore_cli.tasks.precision import FLOAT_TYPES
from restore_cli.tasks.result import Result

_LUMA = np.array([0.299, 0.587, 0.114])
# A scribble differs from the padded grid, or from the photo under it, by this share of the most.
_INK = 0.25


def segment_image(inputs: Inputs, plan: Plan, monitor: Monitor) -> Result:
    spec, began = plan.spec, clock()
    spec = updated(spec, {"image.joint_channels": True, "image.slices": False})
    layout = Layout(inputs.data.shape, inputs.axes, spec.image)
    if layout.sizes["T"] > 1:
        raise InputError("segment takes one time point; split the series, or use --axes ZYX")
    image = _whole(inputs, layout)
    if spec.segment.foreground is None:
        if inputs.scribbles is None:
            colours, source = _clustered(image), "found by clustering"
        else:
            colours, source = _scribbled(image, inputs.scribbles), "taken from the scribbles"
        first, second = (",".join(f"{value:.4g}" for value in colour) for colour in colours)
        spec = updated(spec, {"segment.foreground": first, "segment.background": second})
        note(f"colours {source}: --foreground {first} --background {second}")
    settings = spec.segment
    texts = settings.foreground, settings.background
    colours = np.array([parse_colour(text or "", len(image)) for text in texts])
    # The energy of a cut is wanted to more digits than single precision has.
    dtype = FLOAT_TYPES[spec.solver.precision or "double"]
    problem = cut_problem(image, colours, settings.alpha, settings.beta, dtype)
    preparation = clock() - began
    solution = run(problem, spec.solver, monitor)
    shape = [layout.sizes[axis] for axis in layout.axes if axis in "ZYX"]
    mask = solution.x[0].astype(np.uint8).reshape(shape) * np.uint8(255)
    return Result.of(solution, mask, spec, "graph-cut", seconds=preparation + solution.seconds)


def simulated_damage(clean: Inputs, spec: Spec) -> Inputs:
    """The clean image is no reference for a mask."""
    return replace(degraded(clean, spec), reference=None)


def _whole(inputs: Inputs, layout: Layout) -> Array:
    image = layout.split(inputs.data)[0, 0]
    missing = ~np.isfinite(image)
    if inputs.hidden is not None:
        missing |= layout.split(layout.spread(inputs.hidden, "the alpha channel"))[0, 0]
    return smooth_fill(image, missing)


def parse_colour(text: str, channels: int) -> Array:
    """`#rrggbb`, a name, or comma-separated values, as one value for each channel."""
    try:
        colour = np.array([float(part) for part in text.split(",")])
    except ValueError:
        from PIL import ImageColor

        try:
            colour = np.array(ImageColor.getrgb(text.strip())[:3]) / 255
        except ValueError:
            colour = np.empty(0)
    if len(colour) == 3 and channels == 1:
        colour = colour[:1] if np.ptp(colour) == 0 else colour @ _LUMA[:, None]
    if len(colour) not in (1, channels) or not np.isfinite(colour).all():
        raise SettingsError(
            f"'{text}' is not a colour of an image with {channels} channel(s); write #rrggbb, "
            "a name such as blue, or values from 0 to 1 such as 0,0.5,1"
        )
    return np.broadcast_to(colour, channels)


def _two_means(pixels: Array) -> Array:
    """Two centres for (channels, pixels), from a split along the principal axis."""
    centred = pixels - pixels.mean(axis=1, keepdims=True)
    side = np.linalg.eigh(centred @ centred.T).eigenvectors[:, -1] @ centred > 0
    centres = np.tile(pixels.mean(axis=1), (2, 1))
    for _ in range(50):
        if side.all() or not side.any():
            break
        centres = np.array([pixels[:, side].mean(axis=1), pixels[:, ~side].mean(axis=1)])
        before, side = side, _nearer_first(pixels, centres)
        if (before == side).all():
            break
    return centres


def _nearer_first(pixels: Array, centres: Array) -> Array:
    return (centres[0] - centres[1]) @ (pixels - centres.mean(axis=0)[:, None]) > 0


def _clustered(image: Array) -> Array:
    """The background is the cluster that holds more of the border, or in a tie the darker one."""
    centres = _two_means(pixel_sample(image))
    centres = centres[np.argsort(-centres.sum(axis=1))]
    edges = image[..., 0, :], image[..., -1, :], image[..., 0], image[..., -1]
    border = np.hstack([edge.reshape(len(image), -1) for edge in edges])
    return centres[::-1] if _nearer_first(border, centres).mean() > 0.5 else centres


def _scribbled(image: Array, scribbles: Array) -> Array:
    """The mean colours under two inks; the lighter ink marks the foreground.

    The strokes lie on a plain or transparent (NaN) grid, or on a copy of the image.
    """
    pixels = image.reshape(len(image), -1)
    if scribbles.shape[: len(_grid(image))] != _grid(image):
        raise InputError(
            f"the scribbles have shape {scribbles.shape} and the image {_grid(image)}; "
            "draw them on a padded grid of the image's size"
        )
    ink = scribbles.reshape(pixels.shape[1], -1).T
    marked = np.isfinite(ink).all(axis=0)
    if marked.all():
        canvases = [np.median(ink, axis=1, keepdims=True)]
        canvases += [pixels] if len(pixels) in (1, len(ink)) else []
        differences = [np.abs(ink - grid).max(axis=0) for grid in canvases]
        marked = min((each > _INK * each.max() for each in differences), key=np.count_nonzero)
    inks = _two_means(ink[:, marked]) if marked.any() else np.zeros((2, 1))
    if np.allclose(*inks):
        raise InputError(
            "the scribbles need two inks: a lighter one on the foreground, such as white or green, "
            "and a darker one on the background, such as grey or red"
        )
    inks = inks[np.argsort(-(inks @ _LUMA if inks.shape[1] == 3 else inks.sum(axis=1)))]
    lighter, under = _nearer_first(ink[:, marked], inks), pixels[:, marked]
    return np.array([under[:, lighter].mean(axis=1), under[:, ~lighter].mean(axis=1)])


def _grid(image: Array) -> tuple[int, ...]:
    return image.shape[2:] if image.shape[1] == 1 else image.shape[1:]
