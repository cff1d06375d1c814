"""Arithmetic written by users. It is parsed against a short list and interpreted, never run as Python."""
