from typing import Self

from qpcore.driver.attempt import Attempt
from qpcore.methods.block.block import Block
from qpcore.methods.dual.dual import Dual
from qpcore.methods.dual.sparse_dual import SparseDual
from qpcore.methods.method import Method
from qpcore.methods.primal.least_squares import DenseFit
from qpcore.methods.primal.primal import Primal
from qpcore.problem.model import Model
from qpcore.support.control import Control

class Workspace:
    pricing: str
    linear_solver: str
    range_space: bool | None
    fit: DenseFit | None
    dual: Dual | None
    sparse_dual: SparseDual | None
    primal: Primal | None
    block: Block | None
    def __new__(
        cls,
        pricing: str = "steepest-edge",
        linear_solver: str = "auto",
        range_space: bool | None = None,
        fit: DenseFit | None = None,
    ) -> Self: ...
    def method_for(self, attempt: Attempt, model: Model, control: Control) -> Method: ...
    def forget(self) -> None: ...
    def forget_problem(self) -> None: ...
    def any_block_for(self, model: Model) -> Block: ...
    def factorization_cost(self, model: Model, control: Control, convex: bool) -> tuple[float, float]: ...
