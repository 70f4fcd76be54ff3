"""Explains a refusal by experiment: the window is full, or one part of the request is refused."""
