"""From a CSV, TSV or xlsx file to the rows of a steps table."""
