"""One image to restore, with what is known of it; and what a way of restoring it must offer."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from restore_cli.arrays import Array
from restore_cli.estimate.noise.impulses import find_hot_pixels, find_impulses
from restore_cli.estimate.noise.level import NoiseEstimate
from restore_cli.estimate.samples import Window, telling_window
from restore_cli.notes import note
from restore_cli.solvers.history import Monitor
from restore_cli.spec.settings import updated
from restore_cli.tasks.choices import Choices
from restore_cli.tasks.filling import interpolated
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.restoration.known_noise import known_noise
from restore_cli.tasks.restoration.named_blur import kernel_for
from restore_cli.tasks.result import Result

if TYPE_CHECKING:
    from restore_cli.learned.deblurring import Shot


class Subject:
    """A (channels, depth, height, width) part of `inputs`. Each estimate is made on first use."""

    def __init__(
        self, data: Array, missing: Array | None, choices: Choices, inputs: Inputs
    ) -> None:
        self.data, self.missing, self.inputs, self.spec = data, missing, inputs, choices.spec
        self.given, std = choices, self.spec.degradation.noise.std
        self.noise_level = choices.noise if std is None else std
        #: What the blur's fit saw of noise that compression has hidden from the finest scale.
        self.noise_floor = 0.0
        #: An estimated kernel is inexact, and wants a looser fit than the noise alone does.
        self.has_estimated_kernel = False
        self.may_learn = choices.may_learn and inputs.is_photograph
        if choices.kernel is not None:
            self.kernel = choices.kernel

    @property
    def choices(self) -> Choices:
        return Choices(self.spec, self.kernel, self.noise_level)

    def settle(self, changes: dict[str, Any]) -> None:
        self.spec = updated(self.spec, changes)

    def telling_part(self, sharpest: bool) -> "Subject":
        """The subject itself, or the window of a large one on which to choose."""
        data = self.data
        missing = None if self.missing is None else np.broadcast_to(self.missing, data.shape)

        def known(window: Window) -> Array:
            at = tuple(window.values())
            return data[at] if missing is None else np.where(missing[at], np.nan, data[at])

        sizes = dict(zip("SZYX", data.shape, strict=True))
        at = tuple(telling_window(sizes, known, sharpest=sharpest).values())
        if data[at].size == data.size:
            return self
        holes = missing[at] if missing is not None and missing[at].any() else None
        return Subject(data[at].copy(), holes, self.given, self.inputs)

    @cached_property
    def kernel(self) -> Array | None:
        """That of the blur which the settings name, unless one has been assigned."""
        if self.spec.task != "deblur":
            return None
        return kernel_for(self.spec.degradation.blur, self.inputs.psf, self.data.shape)

    @cached_property
    def unknown(self) -> Array | None:
        """The pixels that are missing, or were hit by an impulse."""
        if not (self.spec.model.impulses and self.impulses.any()):
            return self.missing
        return self.impulses if self.missing is None else self.impulses | self.missing

    @cached_property
    def impulses(self) -> Array:
        found = self._salt_and_pepper | find_hot_pixels(self.data)
        return found if self.missing is None else found & ~self.missing

    @cached_property
    def _salt_and_pepper(self) -> Array:
        return find_impulses(self.data, self.missing)

    @cached_property
    def filled(self) -> Array:
        return self.data if self.unknown is None else interpolated(self.data, self.unknown)

    @property
    def planes(self) -> Array:
        """The channels of an image that has no depth."""
        return self.data[:, 0]

    def shot(self, piece: tuple[slice, int]) -> "Shot":
        """Some channels of one slice, for the learned prior to deblur."""
        from restore_cli.learned.deblurring import Shot

        assert self.kernel is not None
        return Shot(
            self.filled[piece].astype(np.float32, copy=False),
            self.kernel.reshape(self.kernel.shape[-2:]),
            None if self.unknown is None else self.unknown[piece],
            self.spec.degradation.light == "linear",
            self.spec.model.inexact_blur is not False,
        )

    @cached_property
    def measured_noise(self) -> NoiseEstimate:
        impulses, is_photograph = lambda: self._salt_and_pepper, self.inputs.is_photograph
        return known_noise(self.data, self.missing, impulses, self.spec, is_photograph)

    @property
    def noise(self) -> NoiseEstimate:
        noise = self.measured_noise
        if self.spec.degradation.noise.std is not None or self.spec.degradation.noise.peak:
            return noise
        return replace(noise, fine_std=max(noise.fine_std, self.noise_floor))

    def announced_noise(self) -> NoiseEstimate:
        """The noise, for a choice that rests on it: the user is told, unless they gave it."""
        noise, given = self.noise, self.spec.degradation.noise
        if given.std is None:
            self.noise_level = noise.std if self.kernel is None else noise.fine_std
        if given.std is None and given.peak is None:
            kind = "correlated" if noise.correlated else "photon" if noise.gain else "Gaussian"
            note(f"{kind} noise of {self.noise_level:.3g} estimated from the image (--noise)")
        return noise


class Method(Protocol):
    """How a prior restores a subject whose blur and model are settled."""

    def choose(self, subject: Subject) -> None:
        """Settle whatever else the method needs, such as λ, and leave alone what is settled."""

    def solve(self, subject: Subject, reference: Array | None, monitor: Monitor) -> Result:
        """Iterate, stop and name the reason. The result's seconds include any preparation."""
