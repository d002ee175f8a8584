"""Asymptotic key rates of simulated links, with infinitely many decoys or a few."""
