"""What a user can lay around the correct API: scripts, faults, dialects and replay."""
