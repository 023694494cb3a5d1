"""What the identification algorithms share: measurements, models and evidence."""
