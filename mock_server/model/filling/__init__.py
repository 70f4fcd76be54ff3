"""Finds a value that fits a JSON Schema: proposes values, the prompt's first, and checks each."""
