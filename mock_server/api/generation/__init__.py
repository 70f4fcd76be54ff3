"""From a valid request to its reply."""
