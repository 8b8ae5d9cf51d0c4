"""Have a pool make the runs that are proposed, and decide which failures count."""
