"""The law of the total of the claims, gross and net of reinsurance."""
