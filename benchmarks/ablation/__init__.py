"""What each part of the default method earns: the same jobs, with and without it."""
