"""A conformance suite and a reference mock for the Messages API."""
