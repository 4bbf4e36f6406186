"""Questions that take several solves, or none: each is one call."""
