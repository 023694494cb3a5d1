"""Active learners."""
