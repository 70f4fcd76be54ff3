"""Gateway mode: the harness is the gateway's backend too, and so sees each exchange from both sides."""
