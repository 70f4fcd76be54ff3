"""Real clients: finding those that are installed, and running them against a server."""
