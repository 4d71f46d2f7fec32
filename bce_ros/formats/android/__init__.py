"""The text logs of Android's GnssLogger app."""
