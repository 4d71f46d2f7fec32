"""A receiver's own fixes, from `NavSatFix`, NMEA or a CSV."""
