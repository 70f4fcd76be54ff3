"""What images and PDFs hold, found with a bounded amount of work."""
