"""`identify` from outputs. Each output is fitted on its own, with time counted in steps."""
