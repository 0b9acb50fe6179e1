"""Reference problems from the field, and Weibull age replacement."""
