"""The reference mock: validation, a pure core from request to reply, and the reply's renderings."""
