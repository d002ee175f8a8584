"""What a user may ask for: the settings, their units and files, and the typed requests."""
