# Compiled core of activeqp. Each folder imports only from those before it:
# support, matrix, problem, factors, methods, files, probes.
