"""A cut's costs, and Boykov and Kolmogorov's maximum flow on a grid with implicit neighbours.

Pixel p has `excess[p]` to give (or, if negative, to take), and can still send `room[p, d]` to its
neighbour p + offsets[d]. Directions come in pairs, so d ^ 1 is the way back. One search tree grows
from the givers and one from the takers; where they touch, flow is pushed and the trees are mended.
"""

from typing import Any, NamedTuple

import numpy as np

from restore_cli.arrays import Array
from restore_cli.kernels.compiler import inlined, kernel

_ROOT, _ORPHAN = -1, -2
_FAR = 2**30


class Forest(NamedTuple):
    side: Array  #: 1 in the givers' tree, −1 in the takers', 0 in neither
    parent: Array  #: the direction of the parent, or _ROOT or _ORPHAN
    stamp: Array  #: when `depth` was last known to be right
    depth: Array
    waiting: Array  #: whether the pixel is in `active`
    active: Array  #: a ring of the pixels from which a tree may still grow
    orphans: Array  #: a stack of the pixels that lost their parent

    @classmethod
    def empty(cls, size: int) -> "Forest":
        types = np.int8, np.int8, np.int32, np.int32, np.bool_, np.int32, np.int32
        return cls(*(np.empty(size, each) for each in types))


@inlined
def _outward(room: Array, p: int, q: int, d: int, side: int) -> float:
    """The room on the edge that would make q, in direction d, a child of p."""
    return room[p, d] if side > 0 else room[q, d ^ 1]


@inlined
def _activate(forest: Forest, p: int, tail: int) -> int:
    if forest.waiting[p]:
        return tail
    forest.waiting[p] = True
    forest.active[tail % forest.active.size] = p
    return tail + 1


@inlined
def _bottleneck(excess: Array, room: Array, offsets: Array, forest: Forest, p: int) -> float:
    side, least = forest.side[p], np.inf
    while forest.parent[p] != _ROOT:
        d = forest.parent[p]
        least = min(least, _outward(room, p + offsets[d], p, d ^ 1, side))
        p += offsets[d]
    return min(least, side * excess[p])


@inlined
def _push_to_root(
    excess: Array, room: Array, offsets: Array, forest: Forest, p: int, flow: float, orphans: int
) -> int:
    """Push `flow` between p and its root; a pixel whose link is used up becomes an orphan."""
    side = forest.side[p]
    while True:
        d = forest.parent[p]
        if d == _ROOT:
            excess[p] -= side * flow
            left = side * excess[p]
        else:
            room[p, d] += side * flow
            room[p + offsets[d], d ^ 1] -= side * flow
            left = _outward(room, p + offsets[d], p, d ^ 1, side)
        if left <= 0:
            forest.parent[p] = _ORPHAN
            forest.orphans[orphans] = p
            orphans += 1
        if d == _ROOT:
            return orphans
        p += offsets[d]


@inlined
def _depth(offsets: Array, forest: Forest, p: int, now: int) -> int:
    """The distance from p to its root, or _FAR if an orphan lies between."""
    steps, q = 0, p
    while forest.stamp[q] != now and forest.parent[q] >= 0:
        q += offsets[forest.parent[q]]
        steps += 1
    if forest.parent[q] == _ORPHAN:
        return _FAR
    found = steps + (forest.depth[q] if forest.stamp[q] == now else 0)
    for back in range(steps):
        forest.stamp[p], forest.depth[p] = now, found - back
        p += offsets[forest.parent[p]]
    return found


@inlined
def _adopt(room: Array, offsets: Array, forest: Forest, orphans: int, tail: int, now: int) -> int:
    """Give each orphan the parent nearest a root, or set it and then its children free."""
    while orphans > 0:
        orphans -= 1
        p: Any = np.int64(forest.orphans[orphans])
        side, nearest = forest.side[p], _FAR
        best = _ORPHAN
        for d in range(offsets.size):
            q = p + offsets[d]
            if (
                0 <= q < len(room)
                and forest.side[q] == side
                and _outward(room, q, p, d ^ 1, side) > 0
            ):
                depth = _depth(offsets, forest, q, now)
                if depth < nearest:
                    best, nearest = d, depth
        if best != _ORPHAN:
            forest.parent[p], forest.stamp[p], forest.depth[p] = best, now, nearest + 1
            continue
        forest.side[p] = 0
        for d in range(offsets.size):
            q = p + offsets[d]
            if 0 <= q < len(room) and forest.side[q] == side:
                if _outward(room, q, p, d ^ 1, side) > 0:
                    tail = _activate(forest, q, tail)
                if forest.parent[q] == d ^ 1:
                    forest.parent[q] = _ORPHAN
                    forest.orphans[orphans] = q
                    orphans += 1
    return tail


@inlined
def _plant(excess: Array, room: Array, offsets: Array, forest: Forest) -> int:
    """Make every giver and taker a root. Only givers and takers at a frontier are active."""
    size, tail = excess.size, 0
    for p in range(size):
        forest.side[p] = int(excess[p] > 0) - int(excess[p] < 0)
        forest.parent[p], forest.stamp[p], forest.depth[p], forest.waiting[p] = _ROOT, 0, 0, False
    for p in range(size):
        side = forest.side[p]
        for d in range(offsets.size):
            q = p + offsets[d]
            frontier = side != 0 and 0 <= q < size and forest.side[q] != side
            if frontier and _outward(room, p, q, d, side) > 0:
                tail = _activate(forest, p, tail)
    return tail


@kernel
def saturate(excess: Array, room: Array, offsets: Array, forest: Forest) -> None:
    """Push flow until no giver reaches a taker. The takers' tree is then a minimum cut."""
    size = excess.size
    head, tail, now = 0, _plant(excess, room, offsets, forest), 0
    while head < tail:
        p: Any = np.int64(forest.active[head % size])
        head += 1
        forest.waiting[p] = False
        d = 0
        while d < offsets.size and forest.side[p] != 0:
            side, q = forest.side[p], p + offsets[d]
            if not (0 <= q < size and _outward(room, p, q, d, side) > 0):
                d += 1
            elif forest.side[q] == -side:
                flow = _outward(room, p, q, d, side)
                for end in (p, q):
                    flow = min(flow, _bottleneck(excess, room, offsets, forest, end))
                room[p, d] -= side * flow
                room[q, d ^ 1] += side * flow
                orphans = 0
                for end in (p, q):
                    orphans = _push_to_root(excess, room, offsets, forest, end, flow, orphans)
                now += 1
                tail = _adopt(room, offsets, forest, orphans, tail, now)
            else:
                free = forest.side[q] == 0
                nearer = forest.stamp[q] <= forest.stamp[p] and forest.depth[q] > forest.depth[p]
                if free or nearer:
                    forest.side[q], forest.parent[q] = side, d ^ 1
                    forest.stamp[q], forest.depth[q] = forest.stamp[p], forest.depth[p] + 1
                if free:
                    tail = _activate(forest, q, tail)
                d += 1


@kernel
def open_edges(start: int, stop: int, room: Array, weights: Array, offsets: Array) -> None:
    """Give both ways of each edge its weight. An edge that leaves the grid has weight zero."""
    for p in range(start, stop):
        for k in range(len(weights)):
            before = p + offsets[2 * k + 1]
            room[p, 2 * k] = weights[k, p]
            room[p, 2 * k + 1] = weights[k, before] if before >= 0 else 0


@kernel
def read_flow(start: int, stop: int, room: Array, weights: Array, flow: Array) -> None:
    for p in range(start, stop):
        for k in range(len(weights)):
            flow[k, p] = weights[k, p] - room[p, 2 * k]


@kernel
def costs_and_exponents(start: int, stop: int, image: Array, model: Any, out: Any) -> None:
    """α(‖I − μ_f‖² − ‖I − μ_b‖²) for each pixel, and −βΣ|ΔI| for each edge (−∞ off the grid)."""
    (colours, alpha, beta), (costs, exponents) = model, out
    channels, depth, height, width = image.shape
    for index in range(start, stop):
        z, i = divmod(index, height)
        for j in range(width):
            cost = across = down = behind = 0.0
            for c in range(channels):
                here = np.float64(image[c, z, i, j])
                cost += (here - colours[0, c]) ** 2 - (here - colours[1, c]) ** 2
                across += abs(image[c, z, i, min(j + 1, width - 1)] - here)
                down += abs(image[c, z, min(i + 1, height - 1), j] - here)
                if depth > 1:
                    behind += abs(image[c, min(z + 1, depth - 1), i, j] - here)
            costs[0, z, i, j] = alpha * cost
            exponents[-1, 0, z, i, j] = -beta * across if j + 1 < width else -np.inf
            exponents[-2, 0, z, i, j] = -beta * down if i + 1 < height else -np.inf
            if depth > 1:
                exponents[0, 0, z, i, j] = -beta * behind if z + 1 < depth else -np.inf
