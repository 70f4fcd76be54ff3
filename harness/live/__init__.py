"""Talking to a target: its address, the client, and the checks before a run."""
