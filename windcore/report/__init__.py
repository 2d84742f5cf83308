"""Charts and pages. Frames go in and HTML comes out."""
