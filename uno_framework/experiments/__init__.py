"""Test signals, the demo and figures."""
