"""An active-set solver for quadratic programs: dense or sparse, convex or not."""

from activeqp._batch import solve_many
from activeqp._diagnosis import Change, Diagnosis, diagnose
from activeqp._equality import solve_equality
from activeqp._files import read, write
from activeqp._least_squares import LeastSquaresResult, solve_least_squares
from activeqp._options import Progress
from activeqp._path import Path, solve_path
from activeqp._problem import Problem
from activeqp._result import Conflict, Interrupted, Residuals, Result, Status
from activeqp._solver import Solver, solve

__version__ = "0.3.0"
__all__ = [
    "Change",
    "Conflict",
    "Diagnosis",
    "Interrupted",
    "LeastSquaresResult",
    "Path",
    "Problem",
    "Progress",
    "Residuals",
    "Result",
    "Solver",
    "Status",
    "diagnose",
    "read",
    "solve",
    "solve_equality",
    "solve_least_squares",
    "solve_many",
    "solve_path",
    "write",
]
