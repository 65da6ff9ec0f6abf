"""The model of claims: from options to a posterior, and from that to ruin and forecasts."""
