"""Next year, simulated with the bad outcomes favoured and weighted down, and what is estimated from such years."""
