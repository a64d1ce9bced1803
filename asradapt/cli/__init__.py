"""The command line. Only this package knows about Hydra."""
