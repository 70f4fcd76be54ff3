"""Refuses what the real API refuses. `pipeline` gives the order; each check raises `ApiError`."""
