"""The rules of gateway mode."""

# Whichever module is asked for first, the catalogue must load them all, in its order.
import msgconform.harness.rules  # noqa: F401
