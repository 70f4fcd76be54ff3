"""Fuzzers. A target is a module with `seeds()`, and a `check(data)` that raises if the product misbehaves."""

TARGETS = ("requests", "bodies", "schemas", "streams", "captures")
