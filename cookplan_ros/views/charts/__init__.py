"""Charts as SVG or PNG files."""
