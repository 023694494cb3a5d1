"""HTTP and TCP in front of a session."""
