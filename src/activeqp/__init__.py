from activeqp._problem import Problem
from activeqp._solver import solve, Solver
