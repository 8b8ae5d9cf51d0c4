"""What people see of a job, all from its `Record`: in a terminal, the report and the dashboard."""
