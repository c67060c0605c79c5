"""Accuracy, CPU time and memory, beside a baseline made of OpenCV alone."""
