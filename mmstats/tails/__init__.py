"""Power tails: the index ξ and the constant C."""
