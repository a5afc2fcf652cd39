"""Where an expression meets its arrays: bindings, evaluation and blocks."""
