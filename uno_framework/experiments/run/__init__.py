"""Running trials, and keeping their results."""
