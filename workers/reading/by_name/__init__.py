"""Find an output by its name alone, and only where the text has one reading of it.

A `log` lists a name's mentions in `lines`, `members` and `rows`, each with the `labels` around it. `choice`
weighs them, `endings` looks for damage after the chosen one, and `advice` writes the line of a job file that
picks each. `finding` puts these together.
"""
