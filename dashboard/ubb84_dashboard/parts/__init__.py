"""What the views are made of: text, controls, plots and code."""
