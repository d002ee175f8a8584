"""A whole link as a laboratory describes it: in its own units, in a file, or as a preset."""
