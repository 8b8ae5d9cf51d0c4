"""Between a job's names and values, and the numbers that methods and simulators take."""
