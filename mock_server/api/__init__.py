"""The correct API: its routes, and how a request is validated, answered and rendered."""
