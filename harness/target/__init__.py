"""Talking to a server: the session that cases use, the client under it, retries and limits."""
