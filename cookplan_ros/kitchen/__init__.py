"""Recipes, kitchens and orders as frozen data, and the readers of their files."""
