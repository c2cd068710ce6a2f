# All that is closed now.

Closure[] closures
