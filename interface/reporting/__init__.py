"""The HTML report. `sections.py` lists what is in it."""
