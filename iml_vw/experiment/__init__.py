"""What best-action identification is built from: ask and tell, measurements, nested models."""
