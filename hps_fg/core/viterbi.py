"""The cheapest way through a sequence of states."""

import numpy as np

from hps_fg.core.chunks import chunks


def cheapest_states(costs: np.ndarray, switches: np.ndarray) -> np.ndarray:
    """A state for each of T steps, given their costs (T,S) and those of switching, (T,S,S) or (S,S): to, from."""
    switches = np.broadcast_to(switches, (*costs.shape, costs.shape[1]))
    totals = np.empty_like(costs)
    totals[0] = costs[0]
    for step in range(1, len(costs)):
        totals[step] = (switches[step] + totals[step - 1]).min(axis=1) + costs[step]
    states = [int(totals[-1].argmin())]
    for rows in reversed(list(chunks(len(costs) - 1))):
        for sources in reversed((switches[1:][rows] + totals[:-1, None][rows]).argmin(axis=2).tolist()):
            states.append(sources[states[-1]])
    return np.array(states[::-1])
