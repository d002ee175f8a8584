"""Read, write and simulate count tables. Nothing here imports a solver."""
