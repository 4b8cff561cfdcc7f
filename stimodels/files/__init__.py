"""Reads files as people save them, with no view on what they mean."""
