"""Records that are kept between runs: the precomputed ones, and a cache on disk."""
