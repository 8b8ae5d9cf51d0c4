"""Pack a job with its simulator, check the packed templates, and notice later changes."""
