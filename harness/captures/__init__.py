"""Reads captured traffic in the formats that other tools write."""
