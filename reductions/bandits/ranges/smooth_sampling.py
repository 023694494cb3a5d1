"""SmoothIGW's distribution: inverse gap weights as a density, and the rest on the greedy action.

Each function takes one `gamma` (the thesis's h times gamma) for each level of smoothness, as
`confidence * sharpness[level]`, and the `chances` of the levels.
"""

from iml_vw.base.arrays import Vector
from iml_vw.base.compiled import kernel, vector_kernel
from iml_vw.reductions.selection.log_barrier import draw


@vector_kernel
def atom(estimates: Vector, shares: Vector, top: float, gamma: float) -> float:
    """The chance that the rejection sampler rejects, and so plays the greedy action."""
    mass = 0.0
    for cell in range(len(estimates)):
        odds = gamma * max(top - estimates[cell], 0.0)
        mass += shares[cell] * odds / (1 + odds)
    return mass


@kernel
def sample(
    estimates: Vector,
    shares: Vector,
    top: float,
    confidence: float,
    sharpness: Vector,
    chances: Vector,
    cell: int,
    is_greedy: bool,
    own_share: float,
    for_level: float,
    for_acceptance: float,
    ratios: Vector,
) -> tuple[bool, float]:
    """Draw a level, and accept or reject a uniform candidate that lies in `cell`.

    Returns whether the greedy action is played, and the outcome's likelihood under the mixture of
    levels: a chance for the greedy action, else a density with respect to the uniform measure.
    Each level's own likelihood over that one goes to `ratios`. `own_share` is the uniform measure
    of one action, which is 0 on a range.
    """
    gap = max(top - estimates[cell], 0.0)
    gamma = confidence * sharpness[draw(chances, for_level)]
    is_greedy = is_greedy or for_acceptance * (1 + gamma * gap) >= 1
    mixture = 0.0
    for level in range(len(sharpness)):
        gamma = confidence * sharpness[level]
        if is_greedy:
            ratios[level] = atom(estimates, shares, top, gamma) + own_share
        else:
            ratios[level] = 1 / (1 + gamma * gap)
        mixture += chances[level] * ratios[level]
    for level in range(len(sharpness)):
        ratios[level] = ratios[level] / mixture if mixture > 0 else 1.0
    return is_greedy, mixture
