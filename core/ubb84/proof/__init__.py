"""From a source, a receiver and a symmetry to a problem for the solvers."""
