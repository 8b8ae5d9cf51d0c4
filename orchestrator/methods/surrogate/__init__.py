"""The model of a whole job, its goals, and their optimum. The default method and the report use it."""
