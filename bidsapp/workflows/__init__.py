"""The participant and group levels: the only place that joins the other packages."""
