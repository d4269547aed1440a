"""Loaded by the `pyomo` command, which any error here would break for every solver."""

from contextlib import suppress

with suppress(ImportError):  # Pyomo is too old for the interface
    import activeqp.interfaces.pyomo  # noqa: F401
