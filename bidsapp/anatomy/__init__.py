"""Contact names, regions, coordinate spaces, and projection to the template brain."""
