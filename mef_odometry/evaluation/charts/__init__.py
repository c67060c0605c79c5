"""Line charts: described once, and drawn as SVG or, with matplotlib, as PNG."""
