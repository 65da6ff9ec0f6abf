"""From cells to numbers, dates and periods. No other package parses them."""
