"""From a problem and its options to a `Result`: the driver, any search, and the claim."""

from activeqp._options import Options
from activeqp._pipeline.claim import ORDINARY, Context, conclude
from activeqp._problem import Problem
from activeqp._result import OPTIMAL, Result
from activeqp._search.integer import solve_integer
from activeqp._search.multistart import best_of_many
from activeqp._search.nonconvex import search_globally
from activeqp._watching import begin
from qpcore.driver.driver import Driver
from qpcore.driver.outcomes import CONVEX, SOLVED
from qpcore.forms.convexity import convexified
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution
from qpcore.support.control import Control


def run(
    driver: Driver,
    problem: Problem,
    model: Model,
    start: Solution | None = None,
    time_limit: float | None = None,
    iteration_limit: int | None = None,
    kind: type[Result] = Result,
) -> Result:
    """The limits, if given, replace those of the driver's options."""
    options: Options = driver.strategy.options
    if options.needs_own_control:
        control = begin(problem, options, time_limit, iteration_limit)
    else:
        control = Control(time_limit, iteration_limit)
    gamma = 0.0
    if options.convexify:
        model, gamma = convexified(model, control)
    if problem._integrality is not None:
        guess = start or driver.history.previous
        answer, context = solve_integer(model, problem._integrality, driver, control, guess)
        control.finish()
        return conclude(problem, model, answer, control, context._replace(gamma=gamma))
    answer = driver.solve(model, control, start)
    if answer.status == OPTIMAL and not (options.needs_own_control or control.error):
        return kind(problem, answer, control, answer.route)
    return go_on(driver, problem, model, answer, control, Context(kind, gamma))


def go_on(
    driver: Driver, problem: Problem, model: Model, answer: Solution, control: Control, context: Context = ORDINARY
) -> Result:
    """From the driver's answer, where that is not plainly optimal: any further search, and the claim."""
    options: Options = driver.strategy.options
    if answer.outcome == SOLVED and answer.curvature != CONVEX:
        if options.gap_to_prove is not None:
            answer, context = search_globally(model, control, options, answer, context)
        elif options.starts > 1:
            answer = best_of_many(model, control, options, answer)
        driver.keep(model, answer)
    control.finish()
    return conclude(problem, model, answer, control, context)
