"""Defects of real servers, laid over the correct mock. `docs/reference/faults.md` lists them."""

from msgconform.mock_server.behaviours.faults.fault import Fault
from msgconform.mock_server.behaviours.faults.registry import FAULTS, find_faults

__all__ = ["FAULTS", "Fault", "find_faults"]
