"""Recipes, stations and orders as frozen data, and nothing else."""
