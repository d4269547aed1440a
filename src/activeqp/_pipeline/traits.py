"""Facts about a model. Each costly one is found when it is first asked for, and only once."""

from functools import cached_property

from qpcore.driver.workspace import Workspace
from qpcore.matrix.definite import is_nearly_semidefinite, is_semidefinite
from qpcore.methods.dual.dual import may_suit_dual
from qpcore.problem.model import Model
from qpcore.support.control import Control


class Traits:
    """`is_opened`: the opening's attempts have been made on this model."""

    def __init__(self, model: Model, control: Control, workspace: Workspace, convex: bool, is_opened: bool) -> None:
        self._model, self._control, self._workspace, self._said_convex = model, control, workspace, convex
        self.is_opened = is_opened
        self.n, self.m = model.n, model.m
        self.is_fit = model.C is not None  # a least-squares problem in its own form

    @property
    def may_be_definite(self) -> bool:
        """Or, if it is small, so on the null space of the equalities."""
        return may_suit_dual(self._model)

    @property
    def convex(self) -> bool:
        return is_semidefinite(self._model.Q, self._control)

    @property
    def nearly_convex(self) -> bool:
        """Convex but for the rounding of its data."""
        return is_nearly_semidefinite(self._model.Q, self._control)

    @property
    def full_Q(self) -> bool:
        return self._model.Q.is_full

    @cached_property
    def curved_variables(self) -> int:
        return self._model.Q.nonempty_columns

    @property
    def entries_in_Q(self) -> int:
        return self._model.Q.nonzeros

    @property
    def entries_in_A(self) -> int:
        return self._model.A.nonzeros

    @cached_property
    def inequalities(self) -> tuple[int, int]:
        """How many constraints may be active or not, and how many of those are rows that pass through 0."""
        return self._model.count_inequalities()

    @cached_property
    def free_variables(self) -> int:
        return self._model.count_free()

    @property
    def factor_operations(self) -> float:
        return self._factorization_cost[0]

    @property
    def factor_work(self) -> float:
        return self._factorization_cost[1]

    @cached_property
    def _factorization_cost(self) -> tuple[float, float]:
        return self._workspace.factorization_cost(self._model, self._control, self._said_convex or self.convex)
