"""Summaries of runs, as a page of charts."""
