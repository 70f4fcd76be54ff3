"""The tiny model: what it reads, what it writes, and the tools that the server runs for it."""
