"""The jobs that a page gives to the worker processes."""
