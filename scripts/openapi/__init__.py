"""Builds schemas/openapi.json from the JSON Schemas beside it."""
