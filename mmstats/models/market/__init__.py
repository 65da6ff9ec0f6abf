"""Models of prices, alone and together with claims."""
