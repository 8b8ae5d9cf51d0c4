"""The search's tuning constants. Lengths are in the frame, and outputs in their standard deviations."""

# The frame
DECADES = 2.5  # bounds that span so many, with a start in their lower half, make an input logarithmic
KNEE = 3.0  # an input is straight for so many times the size of a small start, or of a small local width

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
RIVALS = 20  # near the centre; twice as many are drawn from all over the box
POOL = 128  # random points, from which runs are picked
FAR_UNTIL = 0.8  # share of the budget after which far rivals and scouts no longer count
FAILURE_LIMIT = 0.3  # tolerated chance that a run fails, above the chance where runs succeed
FAILURE_MARGINS = (-1.2, 1.5)  # standard errors inside that limit, for the first run and the last

# Scouts
SCOUT_DOUBT = 0.5  # added to the size of an output's bumps
SCOUT_LENGTH = 0.2  # how far a run dispels that doubt
SCOUT_PRICE = 8.0  # a scout must promise as much as so many local runs, since a find needs following up

# The answer
ANSWER_REACH = 0.05  # how far it may lie from a run, along each input
CAUTION = 0.3  # standard errors added to the objective
AT_OPTIMUM = 0.25  # the objective's interval is no narrower than the mean of this share of the runs has
KIND_SEEDS = 1.2  # widens all errors, if a bounded output has a floor
LIKELY = 0.8  # the start is kept unless another point is better with this chance
DISAGREEMENT = 2.5  # standard errors by which the runs beside an answer may be worse than the model says
GAP_LEVEL = 0.9  # the chance that the answer is as near to the optimum as it claims
DOUBLING = 0.35  # the share of that gap which twice the runs remove

# A trade-off
FRONTIER_ROUNDS = 12  # its default batch aims at so many
FRONTIER_LAP = 3  # each of its points has its centre run about once in so many of its runs
