"""The loop that joins decisions to feedback, and the files it keeps."""
