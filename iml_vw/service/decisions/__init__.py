"""The decision service: its routes, and what it shows of itself."""
