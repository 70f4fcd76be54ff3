"""The reference server and its tiny model. Internal."""
