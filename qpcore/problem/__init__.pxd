# The problem, its scaled copy, and the check that stands behind every claim.
