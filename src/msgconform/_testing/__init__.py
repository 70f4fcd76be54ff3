"""The mock inside a user's own tests. The package root exports what is public."""
