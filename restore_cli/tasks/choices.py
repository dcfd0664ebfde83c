"""The settings of a run, with whatever has been chosen for the user so far."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from restore_cli.arrays import Array
from restore_cli.notes import note
from restore_cli.spec.schema import Spec
from restore_cli.spec.settings import updated


@dataclass(frozen=True, eq=False)
class Choices:
    """Plain data, for any thread, process or machine. A run chooses only what is still open.

    `Choices(spec)` leaves open whatever `spec` does.
    """

    spec: Spec
    #: The blur's kernel, once it is settled. It is used as it is, and never built again.
    kernel: Array | None = None
    #: The level of noise, if it was given or had to be measured.
    noise: float | None = None
    #: Each channel's own choices, where the channels of a stack are restored separately.
    channels: tuple["Choices", ...] = ()
    #: Whether `--model auto` may take the learned prior for a photograph.
    may_learn: bool = False

    def of_channel(self, number: int) -> "Choices":
        return self.channels[number] if self.channels else self

    def updated(self, changes: Mapping[str, Any]) -> "Choices":
        channels = tuple(each.updated(changes) for each in self.channels)
        return replace(self, spec=updated(self.spec, changes), channels=channels)


def with_weight(spec: Spec, estimate: Callable[[], float]) -> Spec:
    """`spec` with λ given or estimated, and with its strength taken into that λ."""
    lam, strength = spec.model.lam, spec.model.strength
    if lam is None or strength != 1:
        lam = float(f"{(lam or estimate()) / strength:.4g}")
        note(f"λ = {lam:g} (--lambda, or --strength above 1 to smooth more)")
    return updated(spec, {"model.lambda": lam, "model.strength": 1.0})
