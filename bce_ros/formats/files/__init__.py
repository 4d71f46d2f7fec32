"""Opening and replacing files of any format: archives, compression and text encodings."""
