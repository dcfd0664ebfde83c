"""Damages a clean image in a known, repeatable way."""

from __future__ import annotations  # Or they would load numpy.random.

from dataclasses import replace

import numpy as np

from restore_cli.arrays import Array, Shape
from restore_cli.errors import InputError
from restore_cli.operators.blur import Blur, Psf, PsfGrid, grid_for, nodes
from restore_cli.operators.psf import random_shake, receding, turning_shake
from restore_cli.spec.schema import BlurSpec, DegradationSpec, Spec
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.layout import Layout
from restore_cli.tasks.plan import Plan
from restore_cli.tasks.restoration.named_blur import given_grid, kernel_for, kernel_of

_OVERLAY = "The quick brown fox jumps over the lazy dog 0123456789 "
_USUAL_SHAKE = 21
# A blur that varies has so many cells along the frame, of at least so many pixels.
_CELLS, _LEAST_CELL = 12, 32


def degraded(clean: Inputs, spec: Spec) -> Inputs:
    """Blur, then noise, then holes (set to 0). The clean image becomes the reference."""
    damage = spec.degradation
    layout = Layout(clean.data.shape, clean.axes, spec.image)
    if is_drawn(damage):
        frame, shaking = (layout.sizes["Y"], layout.sizes["X"]), np.random.default_rng(damage.seed)
        clean = replace(clean, psf=_drawn(damage, frame, shaking))
    # Afresh, so that a sidecar, which names the shake's file, draws the same noise and holes.
    rng = np.random.default_rng(damage.seed)
    image = Plan(spec).acquisition().noisy(_blurred(clean, spec, layout), rng)
    mask = _holes(clean, damage, layout, rng)
    if mask is not None:
        image[layout.spread(mask)] = 0
    return replace(clean, data=image.astype(clean.data.dtype), mask=mask, reference=clean.data)


def is_drawn(damage: DegradationSpec) -> bool:
    """Whether the blur is made at random, so that only its kernels can describe it."""
    kind = damage.blur.type
    return kind in ("shake", "varying") or bool(damage.varying and kind != "psf")


def _drawn(damage: DegradationSpec, frame: Shape, rng: np.random.Generator) -> Array:
    size = damage.blur.extent or _USUAL_SHAKE
    if not (damage.varying or damage.blur.type == "varying"):
        return random_shake(size, rng)
    grid = grid_for(frame, max(max(frame) / _CELLS, _LEAST_CELL))
    if (widest := kernel_for(damage.blur, None, (1, 1, *frame))) is None:
        return turning_shake(size, nodes(grid, frame), rng)
    return receding(widest, nodes(grid, frame), rng)


def _blur_of(clean: Inputs, spec: Spec, shape: Shape, channel: int) -> Blur | None:
    if not is_drawn(spec.degradation):
        if grid := given_grid(clean, spec):
            return grid
        kernel = kernel_of(clean, spec, shape, channel)
    elif clean.psf is not None and clean.psf.ndim == 4:
        return PsfGrid(clean.psf, shape[2:])
    else:
        kernel = kernel_for(BlurSpec("psf"), clean.psf, shape)
    return None if kernel is None else Psf(kernel)


def _blurred(clean: Inputs, spec: Spec, layout: Layout) -> Array:
    parts = layout.split(clean.data).astype(np.float64, order="C")
    for channel, group in enumerate(parts):
        if (blur := _blur_of(clean, spec, parts.shape[2:], channel)) is None:
            break
        if not np.isfinite(group).all():
            raise InputError("a blur would spread the image's NaNs everywhere; inpaint it first")
        acquisition = Plan(spec, blur).acquisition()
        for part in group:
            part[...] = acquisition.blurred(part)
    return layout.join(parts)


def _holes(
    clean: Inputs, damage: DegradationSpec, layout: Layout, rng: np.random.Generator
) -> Array | None:
    height, width = layout.sizes["Y"], layout.sizes["X"]
    masks = []
    if clean.mask is not None:
        layout.spread(clean.mask)
        masks.append(clean.mask)
    if damage.drop:
        masks.append(rng.random((height, width)) < damage.drop)
    if damage.drop_rows:
        # Evenly spaced, as in wang2023: a row is kept whenever the count of kept rows steps up.
        kept = np.diff(np.ceil(np.arange(height + 1) * (1 - damage.drop_rows) - 1e-9)) > 0
        masks.append(np.repeat(~kept[:, None], width, axis=1))
    if damage.drop_text:
        masks.append(_lettering(height, width, damage.drop_text))
    return np.logical_or.reduce(np.broadcast_arrays(*masks)) if masks else None


def _lettering(height: int, width: int, share: float) -> Array:
    """Lines of text, made as bold as it takes to cover `share` of the image."""
    from PIL import Image, ImageDraw, ImageFilter, ImageFont

    size = max(12, min(height, width) // 16)
    page = Image.new("L", (width, height))
    pen, font = ImageDraw.Draw(page), ImageFont.load_default(size)
    text = _OVERLAY * (2 + 4 * width // (size * len(_OVERLAY)))
    for line, top in enumerate(range(0, height, size + size // 4)):
        pen.text((0, top), text[7 * line % len(_OVERLAY) :], fill=255, font=font)
    ink = np.asarray(page.filter(ImageFilter.GaussianBlur(size / 32)))
    return ink > np.quantile(ink, 1 - share)
