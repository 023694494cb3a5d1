"""Best-action identification."""
