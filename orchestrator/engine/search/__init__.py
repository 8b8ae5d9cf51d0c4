"""Step a job's method on the journal's runs, within its budget and its time limit."""
