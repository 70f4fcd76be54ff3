"""Records traffic to an upstream, and serves it again. `docs/mock-guide.md` describes both."""
