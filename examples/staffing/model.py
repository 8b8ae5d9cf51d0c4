"""Two days of a call centre in Ciw. Calls that wait at the end of an hour go on to the next."""

import ciw
import numpy as np

CALLS = [20, 14, 12, 12, 14, 24, 40, 66, 92, 108, 112, 104, 90, 94, 100, 96, 84, 72, 64, 56, 48, 40, 32, 26]
DAYS, TALK, PATIENCE, IN_TIME = 2, 4, 5, 20 / 60  # the last three in minutes


def simulate(inputs, seed):
    ciw.seed(seed)
    ends = [60 * hour for hour in range(1, 25)]
    centre = ciw.create_network(
        arrival_distributions=[
            ciw.dists.PoissonIntervals([calls / 60 for calls in CALLS], ends, 1440 * DAYS)
        ],
        service_distributions=[ciw.dists.Exponential(1 / TALK)],
        reneging_time_distributions=[ciw.dists.Exponential(1 / PATIENCE)],
        number_of_servers=[ciw.Schedule(inputs["staff"], ends, preemption="resume")],
    )
    days = ciw.Simulation(centre)
    days.simulate_until_max_time(1440 * DAYS + 60)
    calls = {
        call.id_number: call for call in reversed(days.get_all_records())
    }.values()  # each one's first record
    hours = [int(call.arrival_date // 60) % 24 for call in calls]
    missed = [call.record_type == "renege" or call.waiting_time > IN_TIME for call in calls]
    return {"service": 1 - np.bincount(hours, missed, 24) / DAYS / np.array(CALLS)}
