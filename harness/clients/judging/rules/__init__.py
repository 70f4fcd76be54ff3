"""The rules for clients, causes first. They are kept apart from those for servers, which never count them."""

from importlib import import_module

from msgconform.harness.clients.judging.rules.base import CLIENT_RULES

for _module in ("reading", "sending", "failing"):
    import_module(f"{__name__}.{_module}")

__all__ = ["CLIENT_RULES"]
