"""Several cells behind one till: the front that awards orders, and the cells' side of it."""
