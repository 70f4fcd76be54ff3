"""What the harness, the mock and the reports share. Never protocol logic."""
