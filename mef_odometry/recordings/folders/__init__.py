"""Recordings that are folders of images. Each layout gives a `Listing`."""
