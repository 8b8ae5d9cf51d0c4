"""The job's memory: one append-only file of events. docs/reference/journal.md gives the format."""
