"""Many runs of one scenario under dispersions. See docs/analysis.md."""
