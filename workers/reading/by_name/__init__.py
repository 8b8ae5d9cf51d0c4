"""Find an output by its name. It is read in silence only if all that bears on it is accounted for.

`mentions` lists the places at which the name has a value, with the help of `pairs` and `labels`. `choice`
takes one and accounts for the others, `endings` does so for the lines after it, and `advice` writes the
entry of a job file that settles what is left. `finding` puts these together.
"""
