"""Models of which class an example has, for active learning."""
