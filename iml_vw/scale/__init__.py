"""Many runs or many learners, on many cores or machines."""
