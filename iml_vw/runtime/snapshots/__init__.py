"""What a state folder holds, how it is read back, and how it is written without a pause."""
