"""Bytes to SSE frames to events to stream state to a message. No I/O."""
