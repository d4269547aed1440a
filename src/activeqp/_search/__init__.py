"""Searches that follow a local or a relaxed solve: many starts, and branch and bound."""
