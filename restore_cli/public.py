"""Where each public name is defined."""

# ruff: noqa: F401
from restore_cli.errors import RestoreError
from restore_cli.functions.function import Function
from restore_cli.functions.group_norm import GroupNorm
from restore_cli.functions.nuclear_norm import NuclearNorm
from restore_cli.functions.pointwise import (
    AbsoluteError,
    Box,
    Equality,
    Linear,
    PoissonError,
    SquaredError,
)
from restore_cli.operators.convolution import Convolution
from restore_cli.operators.derivatives import Gradient
from restore_cli.operators.elementary import Identity
from restore_cli.operators.operator import Operator
from restore_cli.problem.problem import Problem
from restore_cli.problem.term import Term
from restore_cli.solvers.convex import Solution
from restore_cli.solvers.saddle_point import SaddlePoint
from restore_cli.tasks.api import (
    complete,
    ct,
    deblur,
    degrade,
    denoise,
    emd,
    inpaint,
    project,
    segment,
    solve,
)
from restore_cli.tasks.result import Result
