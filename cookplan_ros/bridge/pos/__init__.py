"""The POS adapters, such as Square's: from a sale to orders and notices."""
