"""The prices of an asset, and their reader."""
