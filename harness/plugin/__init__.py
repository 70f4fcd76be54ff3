"""The pytest side of the suite. Imported only once a target is given."""
