"""A Bayesian model of rewards that runs beside any oracle, and says what is not yet known."""
