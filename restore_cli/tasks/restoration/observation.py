"""One image to restore, and what can be measured in it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from restore_cli.arrays import Array, Shape, reduced
from restore_cli.estimate.blur.overview import reduction
from restore_cli.estimate.noise.impulses import find_hot_pixels, find_impulses
from restore_cli.estimate.noise.level import NoiseEstimate
from restore_cli.estimate.samples import NamedWindow, representative_crop
from restore_cli.holes import smooth_fill
from restore_cli.notes import note
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.plan import Plan
from restore_cli.tasks.restoration.known_noise import known_noise

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Observation:
    """A (channels, depth, height, width) part of `inputs`. Nothing is measured twice."""

    data: Array
    missing: Array | None
    inputs: Inputs
    #: The same image on the scale in which it was stored, where impulses are black and white.
    stored: "Observation | None" = None
    #: That of which this is a crop.
    whole: "Observation | None" = None
    _measured: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def planes(self) -> Array:
        """The channels of an image that has no depth."""
        return self.data[:, 0]

    @property
    def frame(self) -> Shape:
        """The height and width of the whole image."""
        sizes = self.inputs.instrument.sizes
        return (sizes["Y"], sizes["X"]) if sizes else (self.whole or self).data.shape[2:]

    @property
    def overview(self) -> Array:
        """The whole image in grey, and smaller if it is large."""
        small, whole = self.inputs.overview, self.whole or self
        if small is None:
            known = (
                whole.data if whole.missing is None else np.where(whole.missing, np.nan, whole.data)
            )
            small = reduced(known[:, 0].mean(axis=0), reduction(self.frame))
        return smooth_fill(np.nan_to_num(small), np.isnan(small))

    def representative_crop(self, sharpest: bool) -> "Observation":
        """The observation itself, or the window of a large one on which to plan."""
        data = self.data
        missing = None if self.missing is None else np.broadcast_to(self.missing, data.shape)

        def known(window: NamedWindow) -> Array:
            at = tuple(window.values())
            return data[at] if missing is None else np.where(missing[at], np.nan, data[at])

        sizes = dict(zip("SZYX", data.shape, strict=True))
        at = tuple(representative_crop(sizes, known, sharpest=sharpest).values())
        if data[at].size == data.size:
            return self
        holes = missing[at] if missing is not None and missing[at].any() else None
        return Observation(data[at].copy(), holes, self.inputs, whole=self)

    @cached_property
    def impulses(self) -> Array:
        if self.stored:
            return self.stored.impulses
        found = self._salt_and_pepper | find_hot_pixels(self.data)
        return found if self.missing is None else found & ~self.missing

    @cached_property
    def _salt_and_pepper(self) -> Array:
        return find_impulses(self.data, self.missing)

    @cached_property
    def gaps(self) -> Array | None:
        """The pixels that are missing, or were hit by an impulse."""
        if not self.impulses.any():
            return self.missing
        return self.impulses if self.missing is None else self.impulses | self.missing

    def unknown(self, plan: Plan) -> Array | None:
        """The pixels that the plan takes for missing."""
        return self.gaps if plan.spec.model.impulses else self.missing

    def filled(self, plan: Plan) -> Array:
        """The data, with a first value in each of those pixels."""
        if (unknown := self.unknown(plan)) is None:
            return self.data
        return self._once(("filled", id(unknown)), lambda: smooth_fill(self.data, unknown))

    def noise(self, plan: Plan) -> NoiseEstimate:
        spec, given = plan.spec, plan.spec.degradation.noise
        data, missing, impulses = self.data, self.missing, lambda: self._salt_and_pepper
        noise = self._once(given, lambda: known_noise(data, missing, impulses, spec, self.inputs))
        if given.std is not None or given.peak:
            return noise
        return replace(noise, fine_std=max(noise.fine_std, plan.noise_floor))

    def _once(self, key: Hashable, measure: Callable[[], T]) -> T:
        if key not in self._measured:
            self._measured[key] = measure()
        return self._measured[key]


def with_noise_level(observation: Observation, plan: Plan) -> Plan:
    """For a choice that rests on the noise. The user is told of it, unless they gave it."""
    noise, given = observation.noise(plan), plan.spec.degradation.noise
    if given.std is not None:
        return plan
    level = noise.std if plan.blur is None else noise.fine_std
    if given.peak is None:
        kind = "correlated" if noise.is_correlated else "photon" if noise.gain else "Gaussian"
        note(f"{kind} noise of {level:.3g} estimated from the image (--noise)")
    return replace(plan, noise=level)
