"""Scripts and the fault header, with which a user decides what the mock says and how it fails."""
