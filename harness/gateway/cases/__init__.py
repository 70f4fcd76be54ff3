"""The cases of gateway mode."""

# Whichever module is asked for first, the catalogue must load them all, in its order.
import msgconform.harness.cases  # noqa: F401
