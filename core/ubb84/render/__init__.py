"""A Plot on screen, in print or as data. Nothing here knows any physics."""
