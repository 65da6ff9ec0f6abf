"""Classical ruin within a horizon over which the claims change, on lattices of capital."""
