"""What a mock remembers between requests."""
