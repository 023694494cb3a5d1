"""What any of our web servers needs: a guard, limits, and a way to run. It knows no learner."""
