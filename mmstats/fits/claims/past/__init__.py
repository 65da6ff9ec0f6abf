"""A model against the past: its history, year by year, and the back-test."""
