"""The page on which a person labels the rows of a file."""
