"""Reference problems from other authors."""
