"""Types, interfaces and the pipeline. The core takes objects, never names."""
