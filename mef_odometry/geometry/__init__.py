"""The group SE(3), cameras, lenses and rectification, and the frame of images that a rig takes."""
