"""The APIs in which a gateway may talk to its backend."""
