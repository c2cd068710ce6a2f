"""The order book: orders, dishes, makings and closures, with their states and their journal."""
