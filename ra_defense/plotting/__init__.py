"""Pictures. They are drawn on bare figures, so no display is needed."""
