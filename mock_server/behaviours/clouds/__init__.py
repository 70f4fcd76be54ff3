"""Bedrock and Vertex, which carry the same API under routes, model names and errors of their own."""
