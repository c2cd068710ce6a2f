"""One layout of a plan, drawn as a chart, as markers or as text."""
