"""When to ask: the query rule, budgets and the error monitor."""
