"""What one panel of a figure shows, apart from any drawing: its lines, their points, and its caption."""
