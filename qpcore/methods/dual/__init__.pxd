# The dual range-space method, for small or dense strictly convex QPs.
