"""What every active learner shares: classes, the query rule, budgets and the watch on its error."""
