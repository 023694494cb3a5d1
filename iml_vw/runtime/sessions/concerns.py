"""Warnings about feedback from which little or nothing can be learned."""

ENOUGH = 50
"""With fewer examples than this, the feedback may just be late or unlucky."""

_CLICKS = (
    "If you report only clicks or sales, let silence count as a reward of 0: pass --reward-wait"
    " SECONDS, or --expired-reward 0 with a small --max-pending. Or send reward=0 yourself"
)


def about_rewards(
    decisions: int, rewards: int, unanswered: int, lowest: float, highest: float
) -> str | None:
    """What is wrong with the rewards that a bandit has had, if anything."""
    if decisions < ENOUGH:
        return None
    if not rewards:
        return (
            "no reward has come, so nothing is learned. Give each request an id, and send"
            " `feedback ID reward=R`; pass -t if you only want answers"
        )
    if lowest == highest and (rewards >= ENOUGH or unanswered > rewards):
        advice = _CLICKS if unanswered else "Check the rewards or labels that you send"
        return f"every reward is {lowest + 0:g}, so nothing tells the actions apart. {advice}"
    if lowest > 0 and unanswered > 2 * rewards:
        return f"most decisions get no reward, and none gets 0; those teach nothing. {_CLICKS}"
    return None


def about_labels(examples: int, waiting: int, by_class: list[int]) -> str | None:
    """What is wrong with the labels that an active learner has had, if anything."""
    if examples >= ENOUGH and waiting and not any(by_class):
        return (
            "no label has come, so nothing is learned. Send `feedback ID label=Y` for the examples"
            " that are asked about; pass -t if you only want answers"
        )
    if sum(by_class) == max(by_class) >= ENOUGH:
        return (
            "every label is of one class, so nothing tells the classes apart. Send the label of"
            " each example that is asked about, whatever it is"
        )
    return None
