"""The recognise-adapt loop and the jobs that are built on it."""
