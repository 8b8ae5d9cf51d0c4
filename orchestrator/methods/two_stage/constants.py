"""The search's constants. Lengths are in unit coordinates, and outputs in their standard deviations."""

# Rounds
ROUNDS = 18  # the default batch aims at so many, if that is at most a third of the runs
LARGEST_BATCH = 256  # by default
FAR_OPENING = 7  # the most runs from all over the box that the opening has
FAR_INSET = 0.12  # they keep this far from its sides
FIRST_LOOK, NEXT_LOOK = 15, 1.5  # a tolerance is tested at so many runs an input, and at each such growth

# The search
REACH = 0.3  # how far the model's optimum may move in a round, along each input
TO_SIDE = 0.75  # a step goes at most this share of the way to a side, where outputs often blow up
RADIUS = (0.005, 0.2)  # least and most half-width of the local stencil
PATHS = 40  # sample paths of the posterior, whose optima are sought
POOL = 128  # random points of each kind, from which optima and runs are picked
FAILURE_MARGINS = (-1.2, 1.5)  # standard errors inside the limit on failed runs, at first and at last
EXPLORATION = 0.25  # the share of a far optimum's regret that finding it removes

CHEAPEST = 0.1  # a cheap run takes at least this much of a round, lest there be no end of them
TRUE_SHARE = 0.4  # the centre is run at the true level while that level has had less of the cost

# The answer
ANSWER_REACH = 0.05  # how far it may lie from the point that its solve starts at, along each input
CAUTION = 0.3  # standard errors added to the objective
LIKELY = 0.8  # the start is kept unless another point is better with this chance
DISAGREEMENT = 2.5  # standard errors by which the runs beside an answer may be worse than the model says
GAP_LEVEL = 0.9  # the chance that the answer is as near to the optimum as it claims

# A trade-off
FRONTIER_ROUNDS = 12  # its default batch aims at so many
FRONTIER_BATCH = 6  # and has at least so many runs, if it has so many points
FRONTIER_SEARCHES = 25  # the most points of a grid that each have a search
FRONTIER_LAP = 3  # each of its points has its centre run about once in so many of its runs
