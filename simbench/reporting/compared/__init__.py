"""What is compared: which runs belong together, what differs between them, and which jobs gave no run."""
