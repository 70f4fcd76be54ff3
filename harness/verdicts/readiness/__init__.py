"""Whether a named client will work against the target."""
