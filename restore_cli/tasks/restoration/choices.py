"""Fills in whatever the user left automatic (noise, blur, model, λ), and announces it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from restore_cli.arrays import Array
from restore_cli.errors import SettingsError
from restore_cli.estimate.noise.hot_pixels import find_hot_pixels
from restore_cli.estimate.noise.impulses import find_impulses
from restore_cli.estimate.noise.level import NoiseEstimate
from restore_cli.estimate.weight.trials import choose_weight
from restore_cli.estimate.window import Window, telling_window
from restore_cli.kernels.threads import serial_blas
from restore_cli.models.image import ImageModel, Observation, image_model, pixel_sample
from restore_cli.models.priors import Smoothness
from restore_cli.notes import note
from restore_cli.operators.convolution import Convolution
from restore_cli.spec.schema import Spec
from restore_cli.spec.settings import updated
from restore_cli.tasks import precision
from restore_cli.tasks.filling import interpolated
from restore_cli.tasks.restoration.blur_kernel import as_flags, kernel_for
from restore_cli.tasks.restoration.known_noise import known_noise

# Filling holes wants curvature to be cheap, so that slopes carry across; removing noise does not.
_SECOND_ORDER_FOR_HOLES = 0.3
# Under impulses, other pixels are left alone if their noise is below this share of the contrast.
_NEGLIGIBLE_NOISE = 0.06
_MANY_HOT_PIXELS = 20


class Subject:
    """One image to restore, with its settings. `choose` completes them."""

    def __init__(
        self,
        data: Array,
        missing: Array | None,
        spec: Spec,
        psf: Array | None = None,
        spacing: tuple[float, float, float] | None = None,
    ) -> None:
        self.data, self.missing, self.spec = data, missing, spec
        self._psf, self._spacing = psf, spacing
        # What the blur's fit saw of noise that compression has hidden from the finest scale.
        self._noise_floor = 0.0
        #: The noise that was given, or else the estimate if one was needed.
        self.noise_level = spec.degradation.noise.std

    def _set(self, changes: dict[str, Any]) -> None:
        self.spec = updated(self.spec, changes)

    def telling_part(self) -> "Subject":
        """The subject itself, or the window of a large one on which to choose."""
        data = self.data
        missing = None if self.missing is None else np.broadcast_to(self.missing, data.shape)

        def known(window: Window) -> Array:
            at = tuple(window.values())
            return data[at] if missing is None else np.where(missing[at], np.nan, data[at])

        at = tuple(telling_window(dict(zip("SZYX", data.shape, strict=True)), known).values())
        if data[at].size == data.size:
            return self
        holes = missing[at] if missing is not None and missing[at].any() else None
        return Subject(data[at].copy(), holes, self.spec, self._psf, self._spacing)

    def choose(self) -> Spec:
        if self.spec.task == "deblur":
            self._choose_blur()
        self._choose_impulses()
        self._choose_model()
        self._choose_weight()
        if self.spec.solver.precision is None:
            blurred = self.kernel is not None
            chosen = precision.for_image(self._filled, self.model(), blurred, self.spec.solver)
            self._set({"solver.precision": chosen})
        return self.spec

    @cached_property
    def kernel(self) -> Array | None:
        if self.spec.task != "deblur":
            return None
        return kernel_for(self.spec.degradation.blur, self._psf, self.data.shape)

    def model(self) -> ImageModel:
        voxel = self.spec.image.voxel or self._spacing or (1, 1, 1)
        if self.data.shape[1] == 1:
            return image_model(self.spec.model)
        return image_model(self.spec.model, (voxel[0] / voxel[2], voxel[1] / voxel[2], 1.0))

    def observation(self, dtype: type[np.floating]) -> Observation:
        data = np.require(self._filled, dtype, ["C", "W"])
        if self.spec.model.name.endswith("kl") and not self.spec.model.exact:
            data = np.maximum(data, 0)
        blur = None
        if self.kernel is not None:
            blur = Convolution(
                self.kernel, data.shape, self.spec.degradation.boundary == "periodic"
            )
        return Observation(data, self.unknown, blur)

    @cached_property
    def unknown(self) -> Array | None:
        """The pixels that are missing, or were hit by an impulse."""
        if not (self.spec.model.impulses and self._impulses.any()):
            return self.missing
        return self._impulses if self.missing is None else self._impulses | self.missing

    @cached_property
    def _impulses(self) -> Array:
        found = find_impulses(self.data, self.missing) | find_hot_pixels(self.data)
        return found if self.missing is None else found & ~self.missing

    @cached_property
    def _filled(self) -> Array:
        return self.data if self.unknown is None else interpolated(self.data, self.unknown)

    @cached_property
    def noise(self) -> NoiseEstimate:
        return known_noise(self.data, self.missing, self.spec, self._noise_floor)

    def _choose_blur(self) -> None:
        if self.spec.degradation.blur.type is not None:
            return
        from restore_cli.estimate.blur.identify import estimate_blur

        hit = self._impulses if self.missing is None else self._impulses | self.missing
        with serial_blas():
            found = estimate_blur(self.data, hit if hit.any() else None)
        if found.family in ("sharp", "unknown"):
            self._set({"degradation.blur.type": "none"})
            verdict = {
                "sharp": "the image is already sharp",
                "unknown": "no Gaussian, defocus or motion blur fits the image",
            }[found.family]
            note(f"{verdict}, so only noise is removed (--sigma, --defocus, --motion, --psf)")
            return
        self._noise_floor = found.noise_floor or 0.0
        sizes = ("sigma", "radius", "length", "degrees")
        self._set({f"degradation.blur.{name}": getattr(found, name) for name in sizes})
        note(f"blur estimated from the image: {as_flags(self.spec.degradation.blur)}")

    def _choose_impulses(self) -> None:
        settings = self.spec.model
        if settings.impulses is not None:
            return
        wanted = settings.name == "auto" and settings.lam is None and self.spec.task != "inpaint"
        count = np.count_nonzero(self._impulses) if wanted else 0
        found = bool(count) and self.noise.kind == "salt-pepper"
        self._set({"model.impulses": found})
        if found:
            share = count / self.data.size
            note(f"{share:.1%} of the values are salt or pepper, and are filled in (--no-impulses)")
        elif count >= _MANY_HOT_PIXELS:
            note(f"{count:,} lone values may be hot pixels or stars; --impulses fills them in")

    def _choose_model(self) -> None:
        settings = self.spec.model
        if settings.exact is None or settings.lam is not None:
            self._set({"model.exact": settings.lam is None and self._known_pixels_are_clean()})
        if self.spec.model.exact and self.kernel is not None:
            raise SettingsError("--exact cannot be met through a blur; give a large --lambda")
        if settings.name == "auto":
            name = self._best_model()
            self._set({"model.name": name})
            note(f"model {name} (--model)")
            self._choose_background()
        if self.spec.model.name.startswith("tgv") and settings.second_order is None:
            fills = self.spec.model.exact or self.spec.task == "inpaint"
            weight = _SECOND_ORDER_FOR_HOLES if fills else Smoothness.second_order
            self._set({"model.second_order": weight})
        if self.spec.model.name.endswith("kl") and self._filled.min() < 0:
            note("negative values count as zero photons (--model tv-l2 keeps them)")

    def _choose_background(self) -> None:
        """Light is never negative, and saying so holds back the ringing of a deconvolution."""
        settings = self.spec.model
        is_free = settings.background_level is None and settings.bounds is None
        if is_free and self.kernel is not None and settings.name.endswith("kl"):
            level = float(f"{max(min(self.noise.offset, float(self._filled.min())), 0):.3g}")
            self._set({"model.background_level": level})
            note(f"the result stays above a background of {level:g} (--background-level)")

    def _known_pixels_are_clean(self) -> bool:
        given = self.spec.degradation.noise
        if self.spec.task == "inpaint":
            return not (given.std or given.peak or given.salt_pepper or given.pepper)
        if not self.spec.model.impulses or self.kernel is not None:
            return False
        negligible = _NEGLIGIBLE_NOISE * float(pixel_sample(self._filled).std())
        return self.noise.kind == "salt-pepper" and self.noise.std < negligible

    def _best_model(self) -> str:
        settings = self.spec.model
        if settings.lam is not None:
            return "tv-l2"
        if settings.exact:
            return "tgv-l2"
        prior = "tgv" if self.spec.task == "inpaint" else "tv"
        if self.noise.kind == "salt-pepper" and not settings.impulses:
            return f"{prior}-l1"
        is_counted = self.noise.kind == "poisson" and not self._has_blank_margin()
        return f"{prior}-kl" if is_counted else f"{prior}-l2"

    def _has_blank_margin(self) -> bool:
        """Zeros that no count explains, as after registration, stall a Poisson deblurring."""
        if self.kernel is None or not self.noise.gain:
            return False
        sample = pixel_sample(self._filled)
        lit = sample[sample > 0]
        return 0 < lit.size < 0.999 * sample.size and np.quantile(lit, 0.05) > 10 * self.noise.gain

    def _choose_weight(self) -> None:
        if not self.spec.model.exact:
            self.spec = with_weight(self.spec, self._estimate_weight)

    def _estimate_weight(self) -> float:
        noise, given = self.noise, self.spec.degradation.noise
        if given.std is None:
            self.noise_level = noise.std if self.kernel is None else noise.fine_std
        is_given = given.std is not None or given.peak is not None
        if not is_given:
            kind = "correlated" if noise.correlated else "photon" if noise.gain else "Gaussian"
            note(f"{kind} noise of {self.noise_level:.3g} estimated from the image (--noise)")
        single = precision.is_in_single_range(self._filled)
        seen = self.observation(np.float32 if single else np.float64)
        return choose_weight(seen, self.model(), noise, is_given)


def with_weight(spec: Spec, estimate: Callable[[], float]) -> Spec:
    """`spec` with λ given or estimated, and with its strength taken into that λ."""
    lam, strength = spec.model.lam, spec.model.strength
    if lam is None or strength != 1:
        lam = float(f"{(lam or estimate()) / strength:.4g}")
        note(f"λ = {lam:g} (--lambda, or --strength above 1 to smooth more)")
    return updated(spec, {"model.lambda": lam, "model.strength": 1.0})
