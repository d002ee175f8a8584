"""Asymptotic key rates: of simulated links, of a few decoys, and of measured counts."""
