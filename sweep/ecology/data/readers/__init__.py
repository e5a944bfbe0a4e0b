"""One reader for each layout and format. `read.py` chooses among them."""
