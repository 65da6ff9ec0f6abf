"""From a file or a DataFrame to a `Table`. Every reader loads through `Reading`."""
