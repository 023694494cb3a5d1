"""Whole blocks of VW text, from bytes to answers, through the learners' compiled loops."""
