"""Bytes on disk: the capture file, whole outputs, scratch space, and what readers are given."""
