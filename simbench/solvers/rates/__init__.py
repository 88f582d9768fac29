"""Sum rates with their gradients, and their maximisation."""
