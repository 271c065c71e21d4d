"""Running management actions on every member of an ensemble, and answering from the runs."""
