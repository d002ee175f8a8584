"""What the user has set: the controls, their units, links and settings files."""
