"""Reading text and YAML as people save them, and writing results without losing older ones."""
