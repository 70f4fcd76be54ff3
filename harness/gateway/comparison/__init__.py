"""What a gateway forwarded and returned, compared with what it was given."""
