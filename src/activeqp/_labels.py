"""Aligning pandas objects by their labels.

The first argument that labels the variables sets their order, and likewise for the rows. A later one with the same
labels in another order is put in that order. In every other case position counts.
"""

from typing import Any

Labels = tuple[Any, Any]  # a pandas Index, or None, for the variables and for the rows
VARIABLES, ROWS = 0, 1
NO_LABELS: Labels = None, None

# What each axis of an argument runs over, the last axis first: the columns of Q name the variables.
AXES: dict[str, tuple[int, ...]] = {"Q": (VARIABLES, VARIABLES), "A": (VARIABLES, ROWS)}
AXES |= dict.fromkeys(("c", "lower", "upper", "x0", "x", "z"), (VARIABLES,))
AXES |= dict.fromkeys(("row_lower", "row_upper", "y"), (ROWS,))


def is_labelled(given: Any) -> bool:
    return hasattr(given, "reindex") and hasattr(given, "axes")


def align(labels: Labels, **arguments: Any) -> tuple[Labels, list[Any]]:
    """The labels with any that these arguments are the first to give, and the arguments in their order."""
    known, aligned = list(labels), []
    for name, given in arguments.items():
        if is_labelled(given):
            kinds = AXES[name]
            if given.ndim == 2 and len(kinds) == 1:  # a frame of one column or row stands for a vector
                given = given.squeeze(axis=1 if given.shape[1] == 1 else 0) if 1 in given.shape else given
            for axis, kind in zip(reversed(range(given.ndim)), kinds, strict=False):
                if known[kind] is None:
                    known[kind] = given.axes[axis]
                elif _is_permutation(given.axes[axis], known[kind]):
                    given = given.take(given.axes[axis].get_indexer(known[kind]), axis=axis)
        aligned.append(given)
    return NO_LABELS if all(index is None for index in known) else (known[VARIABLES], known[ROWS]), aligned


def _is_permutation(own: Any, known: Any) -> bool:
    if len(own) != len(known) or own.nlevels != known.nlevels or own.equals(known):
        return False
    return bool(own.is_unique and known.is_unique and known.isin(own).all())
