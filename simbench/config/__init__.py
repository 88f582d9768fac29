"""Settings: their types, limits and defaults, and the YAML files that hold them. Nothing here needs Hydra."""
