"""The node. `pipeline.py` has the way of a message: receive, synchronise, decode, track."""
