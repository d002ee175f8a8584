"""From results to Plots. Nothing here knows a plotting library."""
