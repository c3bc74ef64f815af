"""A grid's data, checked: what is in service, its what-ifs and its periods."""
