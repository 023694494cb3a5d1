"""Bandits over many arms without features."""
