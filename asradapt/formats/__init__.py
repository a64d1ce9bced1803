"""What is stored: model bundles and speaker profiles, and the import of Sphinx's models."""
