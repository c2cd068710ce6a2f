"""The kitchen screen: its page, and the events that feed it."""
