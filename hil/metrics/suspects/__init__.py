"""Mistakes that any flight side can suffer, each with a watcher that looks for it in the truth."""
