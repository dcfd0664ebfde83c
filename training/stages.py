"""The recipe: one network learns every kind of damage, then three copies of it specialise."""

from collections.abc import Callable
from dataclasses import dataclass

from crops import Crops
from damage import (
    Example,
    camera_noise,
    compression,
    no_damage,
    quiet_areas,
    unknown_noise,
    white_noise,
)
from deblurring import Deblurring, PartlySeen
from filling import Filling, holes
from numpy.random import Generator

BATCH = 16


@dataclass(frozen=True)
class Stage:
    name: str
    #: The stage whose network it starts from.
    parent: str | None
    steps: int
    #: The first learning rate, which would fall to zero in `falling_steps`.
    rate: float
    falling_steps: int
    #: The share of that rate for the first and last layers, whose jitter shows in the output.
    share_at_ends: float
    #: The kinds that are undone in one pass, and their shares of the rest of a batch.
    shares: dict[Callable[[Generator, Crops], Example], float]
    #: The places in a batch that go to restorations of several passes.
    places: tuple[type[Deblurring | Filling], ...] = ()


_EVERYTHING = {
    white_noise: 0.32,
    unknown_noise: 0.14,
    camera_noise: 0.26,
    compression: 0.12,
    no_damage: 0.05,
    holes: 0.11,
}
_UNKNOWN = {unknown_noise: 0.2, camera_noise: 0.42, compression: 0.28, no_damage: 0.1}
_PERIODIC = (Deblurring,) * 11 + (Filling,) * 5
_FRAMED = (Deblurring,) * 4 + (PartlySeen,) * 7 + (Filling,) * 5
#: In order. The last stages of the three branches, `white`, `inverse` and `blind`, are shipped.
STAGES = (
    Stage("shared", None, 10_000, 1.2e-3, 64_000, 1.0, _EVERYTHING, (Deblurring,) * 3),
    Stage("even", "shared", 16_000, 5e-4, 16_000, 0.25, {white_noise: 1}),
    Stage("periodic", "shared", 12_000, 5e-4, 17_000, 0.25, {}, _PERIODIC),
    Stage("inverse", "periodic", 8_000, 2.5e-4, 8_000, 0.25, {}, _FRAMED),
    Stage("unknown", "shared", 6_000, 5e-4, 14_000, 0.25, _UNKNOWN),
    Stage("blind", "unknown", 4_000, 2.5e-4, 4_000, 0.25, _UNKNOWN),
    Stage("white", "even", 1_200, 6e-5, 1_200, 0.25, {white_noise: 0.9, quiet_areas: 0.1}),
)
