"""One folder for each application: its reader, options, model, answers and view."""
