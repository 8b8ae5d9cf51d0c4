"""Earlier runs as a warm start: from tables, workbooks, job folders and results."""
