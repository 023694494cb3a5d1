"""Bandits whose rewards are linear in a fixed set of embeddings."""
