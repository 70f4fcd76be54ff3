"""Lets a user decide what the mock says and how it fails, and see what it was sent."""
