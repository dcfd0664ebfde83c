"""Names for array types, shared by every layer.

Below `tasks`, an image is always a C-contiguous float array of shape (channels, depth, height,
width); a grey photo is (1, 1, height, width).
"""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]
Blocks = list[Array]
# One step size for a whole block, or one for each of its entries.
Step = float | Array
