"""The marks that `--dust` finds, from the infrared channel or else from the picture."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from restore_cli.arrays import Array, Window
from restore_cli.errors import InputError
from restore_cli.estimate.marks.by_network import network_marks
from restore_cli.estimate.marks.infrared import infrared_marks
from restore_cli.holes import grown
from restore_cli.notes import note
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.layout import Layout
from restore_cli.tasks.plan import Plan

# Floats may pass white by a little, but the network knows no other scale.
_BRIGHTEST = 2.0


def with_marks(inputs: Inputs, asked: Plan) -> Plan:
    """For a picture that is held whole."""
    layout = Layout(inputs.data.shape, inputs.axes, asked.spec.image)

    def planes(array: Array) -> Array:
        return layout.split(array)[0, 0, :, 0]

    picture = planes(inputs.data)
    marks, plan = find_dust(lambda at: _finite(picture[:, *at]), layout.sizes, inputs, asked)
    if inputs.hidden is not None:
        marks &= ~planes(layout.spread(inputs.hidden))[0]
    if inputs.mask is not None:
        marks |= planes(layout.spread(inputs.mask)).any(axis=0)
    return replace(plan, marks=marks)


def find_dust(
    read: Callable[[Window], Array], sizes: Mapping[str, int], inputs: Inputs, asked: Plan
) -> tuple[Array, Plan]:
    """The marks as (height, width), and the plan that says how they were found.

    `read` gives a window as (channels, height, width).
    """
    if not inputs.is_one_picture:
        raise InputError("--dust takes one picture, and this is a stack; save each frame as a file")
    shape, spec, infrared = (sizes["Y"], sizes["X"]), asked.spec, inputs.infrared
    strength = spec.degradation.dust_strength or spec.model.strength
    found, source = None, ""
    if infrared:
        found = infrared_marks(lambda at: (read(at)[0], infrared(at)), shape, strength)
        if found is None:
            note(
                "the infrared channel is not used: it is blank, or shows the picture as silver does"
            )
        else:
            source = " in the infrared channel"
    if found is None:
        marks = network_marks(lambda at: _checked(read(at)), shape, strength)
    else:
        marks = grown(found)  # One more pixel takes in a mark's soft edge.
    # A weight that is chosen later takes the model's strength into itself.
    plan = asked.updated({"degradation.dust_strength": strength})
    if not (share := np.count_nonzero(marks) / marks.size):
        cure = f"--strength {2 * strength:g}, or --mask"
        note(f"no dust or scratches were found{source}; if you see some, try {cure}")
        return marks, plan
    note(f"marks found{source} cover {100 * share:.2g}% of the picture (--save-mask, --strength)")
    return marks, plan.undoing("dust and scratches")


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0)


def _checked(values: Array) -> Array:
    if (usual := float(np.median(values[:, ::8, ::8]))) > _BRIGHTEST:
        raise InputError(
            f"--dust needs white to be 1, and these values are near {usual:.4g}; scale them, "
            "or store them as 8 or 16 bits"
        )
    return values
