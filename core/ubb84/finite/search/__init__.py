"""The search for the best protocol. It proves nothing: its answer is solved again."""
