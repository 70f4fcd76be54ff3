"""The HTTP handlers: one module a resource, each with its `ROUTES`."""
