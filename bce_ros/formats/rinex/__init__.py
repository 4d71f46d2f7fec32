"""RINEX observation and navigation files, and the datasets that georinex makes of them."""
