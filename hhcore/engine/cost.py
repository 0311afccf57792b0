"""What a solve costs, known from the number of states alone."""

LANES = 8
"""Scenarios in a batch: eight doubles fill an AVX-512 register and a cache line."""

_MOST_STATES_IN_LANES = 50_000


def lanes_for(states: int) -> int:
    """Large systems are solved one at a time: lanes would multiply their memory for little gain."""
    return LANES if states <= _MOST_STATES_IN_LANES else 1
