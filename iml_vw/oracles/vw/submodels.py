"""Making a model save the state of all its submodels.

Under `--nn`, `--bag`, `--cb_type dr` and others, VW keeps a few running sums for each submodel, and
saves only the first one's unless the model was made with `--per_model_save_load`. That option
changes the file's layout, so a model that lacks it is laid out anew.
"""

import struct

from iml_vw.oracles.vw.header import read_header

# Gradient descent's part of a file: a flag and a float, a sum for each submodel, counters (of which
# the labels' range is 28 bytes in), another sum for each submodel, four numbers, and the weights.
_HEAD, _SUM, _COUNTERS, _RANGE_AT, _TAIL = 5, 8, 76, 28, 32
_BANDIT_SUMS = 16  # what --cb_adf keeps for each submodel, just before that part


def widened(model: bytes, narrow: bytes, wide: bytes) -> bytes | None:
    """`model` in the layout of `wide`, or None if it is not laid out as expected.

    `narrow` and `wide` are untrained models of its options, without and with the option.
    """
    header = read_header(model)
    body, narrow_body = model[header.length :], narrow[read_header(narrow).length :]
    wide_length = read_header(wide).length
    labels = struct.pack("<ff", *header.labels)
    start = len(narrow_body) - (_HEAD + 2 * _SUM + _COUNTERS + _TAIL)
    counters = start + _HEAD + _SUM
    if start < 0 or any(
        part[start] != 1 or not part.startswith(labels, counters + _RANGE_AT)
        for part in (body, narrow_body)
    ):
        return None
    blank, growth = wide[wide_length:], len(wide) - wide_length - len(narrow_body)
    if growth <= 0:
        return model
    # The first counters are zeros and a one, which tell where they have moved to.
    shift = blank.rfind(narrow_body[counters : counters + _COUNTERS]) - counters
    more_sums = growth - shift
    more_bandits = shift - more_sums
    if min(more_sums, more_bandits) < 0 or more_sums % _SUM or more_bandits % _BANDIT_SUMS:
        return None
    weights = counters + _COUNTERS + _SUM
    return b"".join(
        [
            wide[:wide_length] + body[:start],
            blank[start : start + more_bandits],
            body[start:counters],
            blank[counters + more_bandits : counters + shift],
            body[counters:weights],
            blank[weights + shift : weights + growth],
            body[weights:],
        ]
    )
