"""Message batches: the life of one on the clock, and the store that works on them."""
