"""What converters store, and how a sampler is run to simulate one."""
