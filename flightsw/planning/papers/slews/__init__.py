"""Slews on wheels, and the imaging passes that are made of them."""
