"""The recipe: one network learns every kind of damage, then copies of it specialise."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from camera import camera_noise, sensor_noise
from crops import SIDE, WIDE_SIDE, Crops
from damage import (
    Example,
    compression,
    no_damage,
    quiet_areas,
    unknown_noise,
    white_noise,
)
from deblurring import Deblurring, PartlySeen
from filling import Filling, holes
from grain import (
    any_grain,
    faint_noise,
    grey_grain,
    heavy_jpeg,
    no_noise,
    noisy_texture,
    plain_noise,
    shared_shot,
    starry_noise,
)
from numpy.random import Generator
from raw import phone_noise, processed_noise
from surfaces import granular_surface


@dataclass(frozen=True)
class Stage:
    name: str
    #: The stage whose network it starts from.
    parent: str | None
    steps: int
    #: The first learning rate, which falls evenly to the last.
    rates: tuple[float, float]
    #: The share of that rate for the first and last layers, whose jitter shows in the output.
    share_at_ends: float
    #: The kinds that are undone in one pass, and their shares of the rest of a batch.
    shares: dict[Callable[[Generator, Crops], Example], float]
    #: The places in a batch that go to restorations of several passes.
    places: tuple[type[Deblurring | Filling], ...] = ()
    #: Makes it work in bytes, with the finest features this many times too large for them. Faint
    #: noise needs fine steps, and the network learns to live with the overflow.
    byte_gain: float | None = None
    #: Where it gets more blocks, as `Network.deepen` takes them.
    new_blocks: tuple[tuple[str, int], ...] = ()
    #: In a small crop the coarse layers always see its border, as they never will in a photo.
    side: int = SIDE
    batch: int = 16
    #: To restore from the examples' own hints, to denoise when told a map, or to give that map.
    task: Literal["restore", "denoise", "estimate"] = "restore"


_EVERYTHING = {
    white_noise: 0.32,
    unknown_noise: 0.14,
    camera_noise: 0.26,
    compression: 0.12,
    no_damage: 0.05,
    holes: 0.11,
}
_WHITE = {white_noise: 0.93, quiet_areas: 0.07}
_UNKNOWN = {
    unknown_noise: 0.13,
    camera_noise: 0.34,
    sensor_noise: 0.27,
    compression: 0.2,
    no_damage: 0.06,
}
_ITERATED = (Deblurring,) * 4 + (PartlySeen,) * 7 + (Filling,) * 5
_WIDE = {"side": WIDE_SIDE, "batch": 5}
_DEEPER = ("decoders", 1), ("encoders", 2), ("encoders", 2)
_DEEPEST = ("encoders", 0), ("decoders", 0), ("encoders", 1), ("decoders", 1)
_TOLD = {
    plain_noise: 0.41,
    heavy_jpeg: 0.17,
    phone_noise: 0.08,
    shared_shot: 0.11,
    camera_noise: 0.05,
    sensor_noise: 0.05,
    processed_noise: 0.02,
    noisy_texture: 0.03,
    starry_noise: 0.025,
    any_grain: 0.02,
    grey_grain: 0.015,
    faint_noise: 0.015,
    no_noise: 0.005,
}
_NOISE_OR_NONE = {
    plain_noise: 0.14,
    phone_noise: 0.07,
    processed_noise: 0.04,
    camera_noise: 0.07,
    sensor_noise: 0.06,
    shared_shot: 0.09,
    any_grain: 0.05,
    grey_grain: 0.07,
    faint_noise: 0.07,
    noisy_texture: 0.05,
    heavy_jpeg: 0.05,
    no_noise: 0.17,
    granular_surface: 0.07,
}
#: In order. A stage's place in it is part of its seed.
STAGES = (
    Stage("shared", None, 10_000, (1.2e-3, 1e-3), 1.0, _EVERYTHING, (Deblurring,) * 3),
    Stage("given", "shared", 17_000, (5e-4, 0), 0.25, _WHITE),
    Stage("unknown", "shared", 40_000, (5e-4, 0), 0.25, _UNKNOWN),
    Stage("iterated", "shared", 20_000, (5e-4, 0), 0.25, {}, _ITERATED),
    Stage("rounded", "given", 8_000, (2e-4, 0), 0.25, _WHITE, byte_gain=1.75),
    Stage("white", "rounded", 4_500, (2e-4, 0), 0.1, _WHITE, new_blocks=_DEEPER, **_WIDE),
    Stage("blind", "unknown", 4_000, (1.2e-4, 0), 0.25, _UNKNOWN, byte_gain=3, **_WIDE),
    Stage("inverse", "iterated", 2_000, (1e-4, 0), 0.25, {}, _ITERATED, byte_gain=1.5),
    Stage(
        "denoiser",
        "white",
        36_000,
        (5e-4, 0),
        0.3,
        _TOLD,
        new_blocks=_DEEPEST,
        side=96,
        batch=7,
        task="denoise",
    ),
    Stage("estimator", "blind", 10_000, (6e-4, 0), 1.0, _NOISE_OR_NONE, task="estimate"),
)
#: The stages whose networks are shipped, and what each is for.
SHIPPED = {
    "inverse": "the proximal step of deblurring and of filling holes",
    "estimator": "gives the noise in each 8×8 cell, in four bands, its compression, and its doubt",
    "denoiser": "removes noise and compression of any kind, given their map",
}
#: The commit that holds the networks of these stages, from which a run goes on by default.
RELEASE, RELEASED = "6bf5745", ("white", "blind", "inverse")
