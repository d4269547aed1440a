"""Presolve in the wide sense: the forms in which to try a problem, the easiest first."""

from collections.abc import Iterator

from activeqp._options import Options
from activeqp._pipeline.plan import TINY, History
from qpcore.forms.convexity import penalized
from qpcore.forms.form import Form, SameVariables
from qpcore.forms.sparse_fit import SparseFit
from qpcore.matrix.definite import is_semidefinite
from qpcore.problem.model import Model
from qpcore.support.control import Control


def forms(
    model: Model, control: Control, options: Options, history: History, sparse_fit: SparseFit | None
) -> Iterator[tuple[str, Form]]:
    """Each with its name for the log. The next is needed only if the answer to one fails the check."""
    if sparse_fit is not None:
        if options.method == "auto" and (normal := sparse_fit.normal_equations(model, control)):
            yield "normal equations", normal
        yield "residuals as variables", sparse_fit.with_residuals(model)
        return
    large = model.n + model.m > TINY and options.method == "auto" and options.backend != "dense"
    if (large or options.method == "block") and not (options.convex or is_semidefinite(model.Q, control)):
        if convex := penalized(model, control):
            yield "convex by a penalty on the equalities", SameVariables(convex)
    yield "", SameVariables(model)
