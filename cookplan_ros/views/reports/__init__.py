"""What the offline commands print, in words or as JSON."""
