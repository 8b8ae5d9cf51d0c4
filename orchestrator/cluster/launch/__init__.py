"""Start a cluster of our own: in this process, or in a child for one foreground job."""
