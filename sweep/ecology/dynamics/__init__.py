"""Integrators, equilibria and assembly."""
