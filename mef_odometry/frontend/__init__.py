"""Images in, correspondences out."""
