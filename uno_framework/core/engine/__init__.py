"""The one way from bits or folded samples to a result. `job.py` drives it."""
