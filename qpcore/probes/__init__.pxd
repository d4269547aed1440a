# Python handles on the factorizations, so that tests can compare each update with a fresh one.
