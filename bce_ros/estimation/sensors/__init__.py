"""One file or folder for each sensor. `registry.py` lists them."""
