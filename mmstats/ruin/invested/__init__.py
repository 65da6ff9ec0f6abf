"""Classical ruin of an invested reserve: a solver, and the power tail C·u^-ξ."""
