"""How often public output files and tables of runs are read rightly."""
