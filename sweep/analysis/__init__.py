"""What is computed from a finished store."""
