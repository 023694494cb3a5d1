"""The protocols that learners follow. No algorithm lives here."""
