"""Branch and bound, from a first local solution to a proof that none is much better."""

from functools import partial
from math import inf

import numpy as np
from numpy.typing import NDArray

from activeqp._options import Options
from activeqp._pipeline.claim import Context
from activeqp._search.searcher import Searcher
from activeqp._search.sharing import Crew
from activeqp._watching import watch_threads
from qpcore.driver.outcomes import CONVEX, RAY, STOPPED
from qpcore.forms.convexity import is_convex_on_equalities
from qpcore.forms.starts import random_corner
from qpcore.matrix.definite import is_nearly_semidefinite
from qpcore.problem.evidence import verify
from qpcore.problem.model import Model
from qpcore.problem.solution import Solution, new_start
from qpcore.search.gap import gap_floor, relative_gap
from qpcore.search.setup import MissingBounds, choose_bounding, recession_problem
from qpcore.search.tree import Tree
from qpcore.support.control import Control

FIRST_STARTS = 10  # local searches before the root, since a good incumbent prunes from the start
MOST_FOR_STARTS = 2000  # variables


def search_globally(
    model: Model, control: Control, options: Options, first: Solution, context: Context
) -> tuple[Solution, Context]:
    if is_convex_on_equalities(model, control):
        first.curvature = CONVEX
        return first, context
    best, missing = search_box(model, control, options, first, None)
    is_open = relative_gap(best.objective, control.bound, control.gap_floor) > options.gap
    if best.outcome != RAY and control.stopped() and is_open:
        best.outcome = STOPPED
    best.route = "global", best.route[1]
    return best, context._replace(gap=options.gap, needing_bounds=missing)


def search_box(
    model: Model, control: Control, options: Options, first: Solution, is_integer: NDArray[np.bool_] | None
) -> tuple[Solution, list[int]]:
    """The best local solution or a ray, and the variables that kept the search from starting for want of bounds.
    The bound and the count of nodes are left in the control."""
    floor = gap_floor(model)
    recipe = partial(Searcher, model, is_integer, {"backend": options.backend, "pricing": options.pricing})
    scout = recipe(None, Tree(0, 0, options.gap, floor, first.objective), control.part())
    control.begin_phase("search")
    control.gap_floor, control.objective, control.infeasibility = floor, first.objective, 0
    (missing,) = watch_threads([partial(_prepare, scout, first, options)], control, control.report) or [[]]
    control.absorb(scout.control)
    found = [first, scout.best]
    if (bounding := scout.bounding) is not None:
        control.log(f"bounds: {type(bounding).__name__.lower()} relaxation")
        root = bounding.root()
        tree = Tree(root.lower.size, 0, options.gap, floor, scout.tree.incumbent, options.node_limit)
        tree.add(root)
        crew = Crew(tree, control, options)
        crew.hire(partial(recipe, bounding))
        if options.executor is not None:
            crew.work(partial(recipe, bounding), nodes=1)  # small searches end at the root
        crew.work_to_the_end(partial(recipe, bounding), partial(recipe, bounding))
        crew.finish()
        found += [worker.best for worker in crew.workers if isinstance(worker, Searcher)]
    return min(filter(None, found), key=lambda answer: -inf if answer.outcome == RAY else answer.objective), missing


def _try_corners(searcher: Searcher, center: Solution, seeds: list[list[int]]) -> None:
    for seed in seeds:
        if not searcher.control.stopped():
            searcher.search_from(random_corner(searcher.model, center.x, np.random.default_rng(seed)))


def _prepare(scout: Searcher, first: Solution, options: Options) -> list[int]:
    model = scout.model
    starts = max(FIRST_STARTS if model.n <= MOST_FOR_STARTS else 0, options.starts)
    _try_corners(scout, first, [[options.seed, number] for number in range(1, starts)])
    try:
        nearly_convex = is_nearly_semidefinite(model.Q, scout.control)
        scout.bounding = choose_bounding(
            model, nearly_convex, scout.solve_convex, scout.tree.incumbent, scout.is_integer
        )
    except MissingBounds as error:
        if not scout.control.stopped():  # which leaves the LPs unfinished
            _look_for_ray(scout, first)
            return error.variables
    return []


def _look_for_ray(scout: Searcher, first: Solution) -> None:
    model = scout.model
    directions = Searcher(recession_problem(model), None, {}, None, Tree(0, 0, 0, 0, 0), scout.control)
    origin = new_start(model.n, model.m, np.zeros(model.n), "x", None, None)
    _try_corners(directions, origin, [[number] for number in range(2 * FIRST_STARTS)])
    if directions.best is not None:
        candidate = new_start(model.n, model.m, first.x, "x", None, None)
        candidate.set_ray(directions.best.x)
        candidate.outcome, candidate.route = RAY, directions.best.route
        verify(model, candidate)
        scout.offer(candidate)
