"""Writes fixtures/scenarios/. A message comes first, and its bytes are made from it."""
