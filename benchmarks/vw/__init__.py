"""A wrapped VW against the real one."""
