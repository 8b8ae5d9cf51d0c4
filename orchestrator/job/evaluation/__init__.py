"""What a job makes of one run: its formulas, the lengths of its vectors, and what users see of it."""
