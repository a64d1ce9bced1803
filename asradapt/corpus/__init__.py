"""What the user gives: recordings, manifests and references, gathered into jobs."""
