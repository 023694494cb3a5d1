"""Active learning on a whole file, any row of which may be asked about."""
