"""Occurrences that bring several claims at once: clusters of ordinary claims, and catastrophes."""
