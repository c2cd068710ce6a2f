# Some servings of one recipe.

string recipe
int32 quantity 1
