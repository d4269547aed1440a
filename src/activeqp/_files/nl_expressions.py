"""The expression graphs of an .nl file, expanded as far as they are quadratic."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from activeqp._types import Vector

Linear = dict[int, float]
PLUS, MINUS, TIMES, DIVIDE, POWER, NEGATE, SUM, CONSTANT_POWER, SQUARE = 0, 1, 2, 3, 5, 16, 54, 76, 77
OPERANDS = {PLUS: 2, MINUS: 2, TIMES: 2, DIVIDE: 2, POWER: 2, CONSTANT_POWER: 2, NEGATE: 1, SQUARE: 1}
NONLINEAR = {11: "min", 12: "max", 15: "abs", 35: "if", 39: "sqrt", 41: "sin", 43: "log", 44: "exp", 46: "cos"}
REMEDY = "activeqp takes a quadratic objective and linear constraints; use a nonlinear solver, or reformulate"

# Defined variables let a short file stand for an expansion of any size. The work allowed, in terms handled:
FREE_WORK, WORK_PER_LINE = 2**22, 100
MOST_ENTRIES = 2**27  # of Q


@dataclass(slots=True)
class Quadratic:
    """constant + linear + the sum of weight * left * right. Products stay factored, since sparse algebra expands
    them far faster. Their factors are shared, and never change."""

    constant: float = 0.0
    linear: Linear = field(default_factory=dict)
    products: list[tuple[float, Linear, Linear]] = field(default_factory=list)

    @property
    def size(self) -> int:
        return len(self.linear) + len(self.products)


class Algebra:
    """Applies operators. Each uses its operands up, and raises ValueError if the result is not quadratic."""

    def __init__(self, lines_read: Callable[[], int]) -> None:
        self.lines_read, self.work = lines_read, 0

    def apply(self, operator: int, operands: list[Quadratic]) -> Quadratic:
        if operator in (PLUS, SUM):
            total = max(operands, key=lambda term: term.size, default=Quadratic())
            for term in operands:
                if term is not total:
                    self.add(total, 1, term)
            return total
        left, right = operands[0], Quadratic(2) if operator == SQUARE else operands[-1]
        if operator == NEGATE:
            return self.add(Quadratic(), -1, left)
        if operator == MINUS:
            return self.add(left, -1, right)
        if operator == TIMES:
            return self.multiply(left, right)
        if right.size:
            raise ValueError(f"a variable is in {'a divisor' if operator == DIVIDE else 'an exponent'}: {REMEDY}")
        try:
            if operator == DIVIDE:
                return self.add(Quadratic(), 1 / right.constant, left)
            if not left.size or right.constant == 0:
                return Quadratic(float(left.constant**right.constant))
        except (ArithmeticError, TypeError):
            raise ValueError("a constant has no finite real value") from None
        if right.constant not in (1, 2):
            raise ValueError(f"a variable has the power {right.constant:g}: {REMEDY}")
        return left if right.constant == 1 else self.multiply(left, left)

    def add(self, total: Quadratic, factor: float, term: Quadratic) -> Quadratic:
        self.spend(term.size)
        if factor:
            total.constant += factor * term.constant
            for j, value in term.linear.items():
                total.linear[j] = total.linear.get(j, 0) + factor * value
            total.products += [(factor * weight, left, right) for weight, left, right in term.products]
        return total

    def multiply(self, left: Quadratic, right: Quadratic) -> Quadratic:
        if not (left.size and right.size):
            constant, other = (right, left) if left.size else (left, right)
            return self.add(Quadratic(), constant.constant, other)
        if left.products or right.products:
            raise ValueError(f"a product has a degree above 2: {REMEDY}")
        product = self.add(Quadratic(0, {}, [(1, left.linear, right.linear)]), left.constant, right)
        return self.add(product, right.constant, Quadratic(0, left.linear))

    def spend(self, terms: int) -> None:
        self.work += terms
        if self.work > FREE_WORK + WORK_PER_LINE * self.lines_read():
            raise ValueError("the expressions expand to far more terms than the file has lines")

    def hessian(self, function: Quadratic, n: int) -> sp.csr_array:
        self.spend(sum(len(left) + len(right) for _, left, right in function.products))
        if min(n * n, sum(len(left) * len(right) for _, left, right in function.products)) > MOST_ENTRIES:
            raise ValueError(f"the objective expands to more than the limit of {MOST_ENTRIES:,} terms")
        weights = sp.diags_array(np.array([weight for weight, _, _ in function.products], float))
        left = rows_of([left for _, left, _ in function.products], n)
        half = left.T @ weights @ rows_of([right for _, _, right in function.products], n)
        return half + half.T


def rows_of(functions: list[Linear], n: int) -> sp.csr_array:
    values: Vector = np.array([value for row in functions for value in row.values()], float)
    columns = np.array([j for row in functions for j in row], int)
    return sp.csr_array((values, columns, np.cumsum([0, *map(len, functions)])), shape=(len(functions), n))
