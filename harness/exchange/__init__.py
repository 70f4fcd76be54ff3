"""What rules see: an exchange as it was sent and received, and the same parsed once."""
