"""Workers that are jobs of a batch system, asked for and given back as the work comes and goes."""
