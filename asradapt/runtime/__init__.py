"""What every part stands on: the cache, atomic files, kernels, timing, threads and ranks."""
