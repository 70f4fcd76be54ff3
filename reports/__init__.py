"""The result of a run, and everything rendered from it. Internal."""
