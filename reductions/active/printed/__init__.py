"""The active learners as they were published."""
