"""What an insurer decides by: the supervisors' figures, and which reinsurance to buy."""
