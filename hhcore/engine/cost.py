"""What a solve costs, known from the number of states alone."""

LANES = 8
"""Scenarios in a batch: eight doubles fill an AVX-512 register and a cache line."""

GRADIENT_TIGHTENING = 0.25
"""Multiplies the tolerance, since a derivative is less accurate than its outcome."""

_MOST_STATES_IN_LANES = 50_000

# Rough, from one core of an AMD EPYC. The time also decides how scenarios are cut into shards.
_SECONDS_PER_STATE_IN_LANES = 4e-6
_SECONDS_PER_STATE_ALONE = 2e-5
_BYTES_OF_LIBRARIES = 250e6
_BYTES_PER_STATE = 700
_BYTES_PER_STATE_AND_LANE = 250


def lanes_for(states: int) -> int:
    """Large systems are solved one at a time: lanes would multiply their memory for little gain."""
    return LANES if states <= _MOST_STATES_IN_LANES else 1


def seconds_per_scenario(states: int) -> float:
    if lanes_for(states) == 1:
        return _SECONDS_PER_STATE_ALONE * states
    return _SECONDS_PER_STATE_IN_LANES * max(states, 300)  # Below that, PETSc's calls dominate.


def bytes_per_rank(states: float, lanes: int) -> float:
    per_state = _BYTES_PER_STATE + _BYTES_PER_STATE_AND_LANE * lanes
    return _BYTES_OF_LIBRARIES + per_state * states
