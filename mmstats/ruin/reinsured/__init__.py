"""Ruin under yearly terms of reinsurance, which make it depend on the path."""
