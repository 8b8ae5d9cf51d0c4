"""Read the tables that a job names, however they were saved: its data, scenarios and earlier runs."""
