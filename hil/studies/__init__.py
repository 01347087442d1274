"""The published examples, rerun. See docs/validation.md."""
