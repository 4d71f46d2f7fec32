"""The formats of solution files. `solution` writes them and `track_reader` reads them."""
