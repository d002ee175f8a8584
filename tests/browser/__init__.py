"""A package, so that its server and its browser stop after its last test."""
