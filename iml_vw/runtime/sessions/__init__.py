"""Sessions, which join a learner's decisions to their feedback."""
