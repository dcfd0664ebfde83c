"""The network: a small U-Net that returns what to add to its input."""

from itertools import pairwise

from torch import Tensor, nn
from torch.nn import functional

# Luminance, two colour differences, and the five hints of `restore_cli.learned.planes`.
INPUT_PLANES = 8
WIDTHS = (48, 64, 96)
# Residual blocks on the way down, and again on the way up. The last scale is passed once.
DEPTHS = (1, 1, 2)


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, 3, padding=1, bias=False)
        self.second = nn.Conv2d(width, width, 3, padding=1, bias=False)
        self.second.weight.data *= 0.2

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(functional.relu(self.first(x)))


class Network(nn.Module):
    """Works at a half, a quarter and an eighth of the size, so sides are multiples of 8."""

    def __init__(self, widths: tuple[int, ...] = WIDTHS, depths: tuple[int, ...] = DEPTHS) -> None:
        super().__init__()
        stages = list(zip(widths, depths, strict=True))
        steps = list(pairwise(widths))
        self.head = nn.Conv2d(INPUT_PLANES, widths[0], 4, stride=2, padding=1, bias=False)
        self.encoders = nn.ModuleList(_blocks(*stage) for stage in stages)
        self.downs = nn.ModuleList(nn.Conv2d(a, b, 2, stride=2, bias=False) for a, b in steps)
        self.ups = nn.ModuleList(
            nn.ConvTranspose2d(b, a, 2, stride=2, bias=False) for a, b in steps
        )
        self.decoders = nn.ModuleList(_blocks(*stage) for stage in stages[:-1])
        self.tail = nn.Conv2d(widths[0], 12, 3, padding=1, bias=False)
        nn.init.zeros_(self.tail.weight)

    def forward(self, planes: Tensor) -> Tensor:
        x = self.encoders[0](self.head(planes))
        skipped = []
        for down, encoder in zip(self.downs, self.encoders[1:], strict=True):
            skipped.append(x)
            x = encoder(down(x))
        for scale in reversed(range(len(skipped))):
            x = self.decoders[scale](self.ups[scale](x) + skipped[scale])
        return functional.pixel_shuffle(self.tail(x), 2)


def _blocks(width: int, depth: int) -> nn.Sequential:
    return nn.Sequential(*(Block(width) for _ in range(depth)))
