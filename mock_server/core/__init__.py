"""The pure core: from a valid request to a reply. No I/O, no clock, no state."""
