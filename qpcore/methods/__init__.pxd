# The loops of the three methods, and their steps.
