"""Files that last: the codec, model files and the journal."""
