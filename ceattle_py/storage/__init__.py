"""Whole writes, result folders, checksums, records and the cache. It knows nothing about fish."""
