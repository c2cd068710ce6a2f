"""From a YAML file to typed values, each fault with its line."""
