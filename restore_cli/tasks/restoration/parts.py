"""An array as the parts that are restored separately, each with its missing pixels."""

from collections.abc import Iterator

import numpy as np

from restore_cli.arrays import Array
from restore_cli.errors import InputError, SettingsError
from restore_cli.notes import note
from restore_cli.spec.schema import Spec
from restore_cli.tasks import metrics
from restore_cli.tasks.choices import Choices
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.layout import Layout
from restore_cli.tasks.restoration.subject import Subject


class Parts:
    """The input as (groups, parts, channels, depth, height, width). A group shares its choices."""

    def __init__(self, inputs: Inputs, spec: Spec) -> None:
        self.inputs, self.spec = inputs, spec
        self.layout = layout = Layout(inputs.data.shape, inputs.axes, spec.image)
        finite = np.isfinite(inputs.data)
        marks = list(self._marks(finite))
        self.data = layout.split(inputs.data if finite.all() else np.where(finite, inputs.data, 0))
        self.missing = layout.split(np.logical_or.reduce(marks)) if marks else None
        if inputs.reference is not None:
            metrics.check_reference(inputs.reference.shape, inputs.data.shape)
        self.reference = None if inputs.reference is None else layout.split(inputs.reference)
        self.groups, self.count, self._channels = self.data.shape[:3]
        #: The part on which the choices for its whole group are made.
        self.middle = self.count // 2

    def subject(self, group: int, part: int, choices: Choices) -> Subject:
        if choices.spec.model.color == "opponent" and self._channels > 1 and not self.layout.is_rgb:
            choices = choices.updated({"model.color": "coupled"})
        missing = None if self.missing is None else self.missing[group, part]
        missing = missing if missing is not None and missing.any() else None
        return Subject(np.ascontiguousarray(self.data[group, part]), missing, choices, self.inputs)

    def _marks(self, finite: Array) -> Iterator[Array]:
        inputs, layout, marked = self.inputs, self.layout, None
        if unusable := finite.size - int(np.count_nonzero(finite)):
            yield ~finite
        if inputs.hidden is not None and not inputs.hidden.all():
            yield layout.spread(inputs.hidden, "the alpha channel")
        if inputs.mask is not None:
            yield layout.spread(inputs.mask)
            marked = float(inputs.mask.mean())
        announce_missing(self.spec, finite.size, unusable, marked, inputs.hidden is not None)


def announce_missing(
    spec: Spec, values: int, unusable: int, marked: float | None, any_hidden: bool
) -> None:
    """Say what is missing, or refuse. `marked` is the share that a mask marks, if given."""
    if unusable == values:
        raise InputError("every value is NaN or infinite; give an image with some numbers")
    if unusable:
        count = "1 pixel is" if unusable == 1 else f"{unusable:,} pixels are"
        note(f"{count} NaN or infinite, and treated as missing")
    if marked == 1:
        raise InputError(
            "the mask marks every pixel as missing; non-zero means missing, "
            "and --invert-mask swaps the two"
        )
    if marked is not None:
        note(f"the mask marks {marked:.1%} of the pixels as missing (--invert-mask)")
    elif spec.task == "inpaint" and not (unusable or any_hidden):
        raise SettingsError("inpainting needs --mask FILE, non-zero where pixels are missing")
