"""Records traffic to an upstream, and serves it again. `docs/mock-replay.md` describes both."""
