"""The release, and the revision of the mathematics that stored terms are keyed by."""

__version__ = "0.5.1"

# Raise this whenever the model or a solver changes what a term's value is. It retires the cache,
# and the precomputed terms must then be rebuilt.
MODEL_VERSION = 5
