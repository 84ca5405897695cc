"""One table type and its renderers. Nothing here knows of models."""
