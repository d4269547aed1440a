# Factorizations of a working set.
