"""Training for 8-bit arithmetic, in which a convolution runs three times as fast.

Values are rounded on the way forward, and the gradient passes as if they were not.
"""

import torch
from torch import Tensor

#: Every feature is a whole number of these: −128 to 127, or 0 to 255 after a rectifier.
STEP = 1 / 32
# Seven bits: without VNNI, x86 adds two products in 16 bits, which full bytes would overflow.
_LARGEST_WEIGHT = 63


class _Round(torch.autograd.Function):
    @staticmethod
    def forward(context: object, values: Tensor, step: Tensor | float) -> Tensor:
        return (values / step).round_().mul_(step)

    @staticmethod
    def backward(context: object, gradient: Tensor) -> tuple[Tensor, None]:
        return gradient, None


def as_byte(features: Tensor, lowest: int = -128) -> Tensor:
    bounded = torch.nn.functional.hardtanh(features, lowest * STEP, (lowest + 255) * STEP)
    return _Round.apply(bounded, STEP)


def weight_steps(weight: Tensor) -> Tensor:
    """One for each output channel."""
    return weight.detach().abs().amax((1, 2, 3), keepdim=True).clamp_min(1e-8) / _LARGEST_WEIGHT


def as_whole_steps(weight: Tensor) -> Tensor:
    return _Round.apply(weight, weight_steps(weight))
