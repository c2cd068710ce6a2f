# An entry of the recipe book.

string name
Step[] steps
