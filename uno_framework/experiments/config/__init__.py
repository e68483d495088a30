"""From a TOML file to a checked list of cases."""
