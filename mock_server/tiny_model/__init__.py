"""A small, deterministic stand-in for a language model: an n-gram model and a few general skills."""
