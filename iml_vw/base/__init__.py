"""What every other part rests on: errors, limits, array types, compilation and extras."""
