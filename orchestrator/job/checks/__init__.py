"""From plain data to a checked `Job`, with each mistake tied to its key."""
